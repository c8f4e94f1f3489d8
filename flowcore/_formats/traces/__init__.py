"""What SEG-Y and SU share: the 240-byte trace header, and the encodings of samples."""
