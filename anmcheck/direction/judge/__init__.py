"""From the evidence of two directions to a verdict. No data here."""
