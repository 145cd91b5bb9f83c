"""Graphs: marks, knowledge, the search for an order, and the tests of edges."""
