"""Regressions that tune themselves, and monotone transformations."""
