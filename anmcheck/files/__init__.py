"""Readers and writers for data, graphs and results."""
