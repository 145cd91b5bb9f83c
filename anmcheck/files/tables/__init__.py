"""Tables of data: one reader a format, and the pairs that a table holds."""
