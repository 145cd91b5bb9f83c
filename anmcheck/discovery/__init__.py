"""Search, orienting, hidden causes, changes and checks, on numbered nodes."""
