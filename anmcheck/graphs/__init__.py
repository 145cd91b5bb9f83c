"""Graphs without data: marks, names, matrices, knowledge and Meek's rules."""
