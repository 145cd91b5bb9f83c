"""The public functions that also take files and tables."""
