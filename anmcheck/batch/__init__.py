"""Many pairs or tests at once: workers, checkpoints and the table of results."""
