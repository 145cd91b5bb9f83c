"""Simulated pairs, graphs, series and experiments, whose truth is known."""

from anmcheck.simulate.graphs import MECHANISMS as MECHANISMS
from anmcheck.simulate.graphs import GraphSample, experiments, random_graph, series
from anmcheck.simulate.pairs import Sample, causal_arrow, covariate, fourier, saturating

__all__ = [
    "GraphSample",
    "Sample",
    "causal_arrow",
    "covariate",
    "experiments",
    "fourier",
    "random_graph",
    "saturating",
    "series",
]
