"""From tests to directions, for pairs and for graphs."""
