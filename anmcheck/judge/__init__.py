"""From the evidence of two directions to a verdict. It has no data, and does no work."""
