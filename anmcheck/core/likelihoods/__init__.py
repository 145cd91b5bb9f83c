"""Likelihoods, and quick fits on small bases."""
