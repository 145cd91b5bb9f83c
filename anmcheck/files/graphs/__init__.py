"""Graph and knowledge files: one format a module."""
