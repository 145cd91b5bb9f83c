"""Processes, Dask and checkpoints. No statistics here."""
