"""What the steps of this family share: the sample axis, formulas, and walking along a stream."""
