"""The layout of a graph."""

import itertools

import networkx as nx
from hypothesis import given
from hypothesis import strategies as st

from anmcheck.reports.layout import layered


@given(st.integers(0, 999), st.integers(0, 25))
def test_arrows_point_down_and_no_nodes_overlap(seed, count):
    edges = list(nx.gnm_random_graph(12, count, seed).edges)
    layout = layered(dict.fromkeys(range(12), 1.0), edges)
    assert all(layout.nodes[u][1] < layout.nodes[v][1] for u, v in edges)
    for a, b in itertools.combinations(layout.nodes.values(), 2):
        assert abs(a[0] - b[0]) > 1 or abs(a[1] - b[1]) > 0.5
    assert all((place > 0).all() and (place < layout.size).all() for place in layout.nodes.values())
