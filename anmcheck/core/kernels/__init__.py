"""Kernels, and their low-rank features."""
