"""Graphs with marked edge ends, and background knowledge. No statistics here."""
