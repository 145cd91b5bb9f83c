"""Simulated tables with their graphs: plain, with hidden causes, over time, or experiments."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from anmcheck.errors import AnmcheckError, unknown
from anmcheck.inputs.arrays import Array
from anmcheck.inputs.options import whole_number
from anmcheck.simulate.pairs import generator

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

MECHANISMS = ("additive", "interactions", "linear-gaussian", "linear-uniform", "multiplicative")
CHANGES = ("level", "spread", "slope")
_BURN_IN = 100  # steps, after which a series has forgotten its start


@dataclass(frozen=True)
class GraphSample:
    """A simulated table, and its truth.

    Attributes
    ----------
    data : pandas.DataFrame
        A column for each node.
    graph : networkx.DiGraph
        The graph that generated it.
    """

    data: pd.DataFrame
    graph: nx.DiGraph


def random_graph(
    n: int = 1000,
    *,
    nodes: int = 10,
    edges: int = 15,
    mechanism: str = "additive",
    hidden: int = 0,
    seed: int = 0,
) -> GraphSample:
    """Draw a DAG, with its edges placed uniformly, and a table from it.

    Parameters
    ----------
    n : int, default 1000
        The rows.
    nodes, edges : int, default 10 and 15
        The graph's size.
    mechanism : str, default "additive"
        Or "interactions", "multiplicative", "linear-gaussian" or "linear-uniform".
    hidden : int, default 0
        Hidden causes, each of two nodes that no edge joins. The graph has ``<->`` there.
    seed : int, default 0
        The random seed.

    Returns
    -------
    GraphSample

    Examples
    --------
    >>> from anmcheck import simulate
    >>> simulate.random_graph(100, nodes=4, edges=3).data.shape
    (100, 4)
    """
    import pandas as pd

    if mechanism not in MECHANISMS:
        raise unknown("mechanism", mechanism, MECHANISMS)
    rng = generator(n, seed)
    graph, order = _random_dag(nodes, edges, rng)
    confounded = _apart(graph, whole_number("hidden", hidden, 0), rng)
    causes = [rng.standard_normal(n) for _ in confounded]
    columns: dict[str, Array] = {}
    for node in order:
        uniform = mechanism == "linear-uniform"
        value = rng.uniform(-(3**0.5), 3**0.5, n) if uniform else rng.standard_normal(n)
        parents = [columns[parent] for parent in graph.predecessors(node)]
        parents += [cause for cause, pair in zip(causes, confounded, strict=True) if node in pair]
        if parents and mechanism == "multiplicative":
            signal = _signal("additive", np.array(parents), rng)
            value = (signal - signal.min()) * rng.uniform(0, 1, n)
        elif parents:
            value = value * rng.uniform(0.4, 0.8) + _signal(mechanism, np.array(parents), rng)
        columns[node] = (value - value.mean()) / value.std()
    for u, v in confounded:
        graph.add_edges_from([(u, v), (v, u)], marks="<->")
    return GraphSample(pd.DataFrame({name: columns[name] for name in graph}), graph)


def series(
    n: int = 1000, *, nodes: int = 6, edges: int = 7, lags: int = 2, seed: int = 0
) -> GraphSample:
    """Draw series that follow their own past, with curved links at a lag or within the step.

    Parameters
    ----------
    n : int, default 1000
        The steps.
    nodes, edges : int, default 6 and 7
        The size of the summary graph, whose arcs have their ``lags``.
    lags : int, default 2
        The longest delay.
    seed : int, default 0
        The random seed.

    Returns
    -------
    GraphSample

    Examples
    --------
    >>> from anmcheck import simulate
    >>> simulate.series(100, nodes=3, edges=2).graph.number_of_edges()
    2
    """
    import pandas as pd

    rng, lags = generator(n, seed), whole_number("lags", lags, 1, 50)
    graph, order = _random_dag(nodes, edges, rng)
    links: dict[str, list[tuple[str, int, Callable[[float], float]]]] = {node: [] for node in order}
    for u, v in list(graph.edges):
        graph.remove_edge(u, v)
        lag = 0 if rng.random() < 1 / 3 else int(rng.integers(1, lags + 1))
        if lag and rng.random() < 0.5:  # over time, links need not follow one order
            u, v = v, u
        graph.add_edge(u, v, marks="-->", lags=[lag])
        links[v].append((u, lag, _bounded_curve(rng)))
    memory, scale = rng.uniform(0.2, 0.6, nodes), rng.uniform(0.5, 0.9, nodes)
    values = {node: scale[i] * rng.standard_normal(n + _BURN_IN) for i, node in enumerate(order)}
    for step in range(lags, n + _BURN_IN):
        for i, node in enumerate(order):
            pushes = (curve(values[source][step - lag]) for source, lag, curve in links[node])
            values[node][step] += memory[i] * values[node][step - 1] + sum(pushes)
    graph.add_nodes_from(order, lags=[1])
    return GraphSample(pd.DataFrame({name: values[name][_BURN_IN:] for name in graph}), graph)


def experiments(
    n: int = 300,
    *,
    nodes: int = 8,
    edges: int = 10,
    environments: int = 3,
    change: str = "level",
    seed: int = 0,
) -> GraphSample:
    """Draw a linear-Gaussian graph, observed as it is and in experiments that each change a node.

    Parameters
    ----------
    n : int, default 300
        The rows of each environment.
    nodes, edges : int, default 8 and 10
        The graph's size. Its nodes have their ``changed_in``.
    environments : int, default 3
        The experiments, besides the reference.
    change : {"level", "spread", "slope"}, default "level"
        What an experiment changes.
    seed : int, default 0
        The random seed.

    Returns
    -------
    GraphSample
        The table has a column ``environment``.

    Examples
    --------
    >>> from anmcheck import simulate
    >>> simulate.experiments(50, environments=1).data["environment"].unique().tolist()
    ['reference', 'experiment 1']
    """
    import pandas as pd

    if change not in CHANGES:
        raise unknown("change", change, CHANGES)
    rng = generator(n, seed)
    graph, order = _random_dag(nodes, edges, rng)
    able = [node for node in graph if change != "slope" or graph.pred[node]]
    count = whole_number("environments", environments, 0, len(able))
    labels = ["reference", *(f"experiment {number + 1}" for number in range(count))]
    environment = np.repeat(labels, n)
    targets = dict(zip(rng.permutation(able).tolist(), labels[1:], strict=False))
    columns: dict[str, Array] = {}
    for node in order:
        graph.nodes[node]["changed_in"] = [targets[node]] if node in targets else []
        inside = environment == targets.get(node, "")
        noise = rng.uniform(0.6, 1) * rng.standard_normal(len(environment))
        parents = np.array([columns[parent] for parent in graph.predecessors(node)])
        signal = _signal("linear-gaussian", parents, rng) if len(parents) else 0 * noise
        if change == "level":
            signal[inside] += rng.choice([-1, 1]) * rng.uniform(0.8, 1.5)
        elif change == "spread":
            noise[inside] *= rng.choice([0.5, 2])
        else:
            signal[inside] *= rng.choice([0, 2])
        columns[node] = (signal + noise) / (signal + noise)[:n].std()
    table = {name: columns[name] for name in graph} | {"environment": environment}
    return GraphSample(pd.DataFrame(table), graph)


def _random_dag(nodes: int, edges: int, rng: np.random.Generator) -> tuple[nx.DiGraph, list[str]]:
    """Return a DAG, and an order of its nodes."""
    import networkx as nx

    if not (2 <= nodes <= 2000 and 0 <= edges <= nodes * (nodes - 1) // 2):
        raise AnmcheckError(f"{nodes} nodes cannot hold {edges} edges (2 to 2000 nodes, no cycles)")
    names = [f"X{number + 1}" for number in range(nodes)]
    order = [names[position] for position in rng.permutation(nodes)]
    slots = rng.choice(np.column_stack(np.triu_indices(nodes, 1)), edges, replace=False)
    graph = nx.DiGraph()
    graph.add_nodes_from(names)
    graph.add_edges_from(sorted((order[i], order[j]) for i, j in slots))
    return graph, order


def _apart(graph: nx.DiGraph, count: int, rng: np.random.Generator) -> list[tuple[str, str]]:
    """Draw pairs of nodes that no edge joins."""
    if not count:
        return []
    pairs = [
        (u, v)
        for u, v in itertools.combinations(graph, 2)
        if v not in {*graph.pred[u], *graph.succ[u]}
    ]
    if count > len(pairs):
        raise AnmcheckError(
            f"{count} hidden causes need as many pairs without an edge, not {len(pairs)}"
        )
    return [pairs[place] for place in rng.permutation(len(pairs))[:count]]


def _bounded_curve(rng: np.random.Generator) -> Callable[[float], float]:
    """A saturating, wavy or humped function, which cannot make a series explode."""
    size, speed = rng.choice([-1, 1]) * rng.uniform(0.8, 1.4), rng.uniform(1, 2)
    shape = (np.tanh, np.sin, np.cos)[rng.integers(3)]
    return lambda value: float(size * shape(speed * value))


def _signal(mechanism: str, parents: Array, rng: np.random.Generator) -> Array:
    def smooth(inputs: Array) -> Array:
        """A draw from a Gaussian process of unit bandwidth, by random waves, with deviation one."""
        phases = rng.standard_normal((50, len(inputs))) @ inputs + rng.uniform(0, 7, (50, 1))
        value = rng.standard_normal(50) @ np.cos(phases)
        return np.asarray(value / value.std())

    if mechanism == "additive":
        return np.asarray(np.sum([smooth(parent[None]) for parent in parents], axis=0))
    if mechanism == "interactions":
        return np.asarray(smooth(parents / len(parents) ** 0.25) * len(parents) ** 0.5)
    return np.asarray(
        rng.choice([-1, 1], len(parents)) * rng.uniform(0.5, 1, len(parents)) @ parents
    )
