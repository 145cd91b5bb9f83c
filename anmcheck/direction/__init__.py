"""Both ways of one edge: their tests and figures, and the judge."""
