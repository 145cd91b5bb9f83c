"""Graphs on data: their families are tested and judged, and their arrows drawn."""
