"""Workers, Dask and checkpoints. No statistics here."""
