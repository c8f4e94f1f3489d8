"""SEG-D, revisions 0 to 3, demultiplexed."""
