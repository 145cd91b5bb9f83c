"""Ways back to other toolkits' types, and drop-in replacements for their pairwise methods."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

import networkx as nx
import numpy as np
from sklearn.base import BaseEstimator

from anmcheck.api.graphs import orient_graph
from anmcheck.api.pair import orient_pair
from anmcheck.errors import AnmcheckError, listing, missing_extra
from anmcheck.files.graphs.writing import summary_losses
from anmcheck.graphs import matrices, tigramite
from anmcheck.graphs.mixed import FEEDBACK
from anmcheck.graphs.objects import from_object
from anmcheck.inputs.arrays import Array
from anmcheck.results.pairs import SIGNS
from anmcheck.study.door import table_of

__all__ = [
    "ANM",
    "EdgeOrienter",
    "PairwiseModel",
    "orientation_fn",
    "to_causallearn",
    "to_matrix",
    "to_pgmpy",
    "to_tigramite",
]


def to_matrix(graph: nx.Graph, convention: str) -> Array:
    """Write a graph as a matrix, in the order of its nodes.

    Parameters
    ----------
    graph : networkx.Graph
        A result, or any networkx graph.
    convention : str
        "from-to", "to-from", or a toolkit such as "gcastle" or "lingam".

    Returns
    -------
    numpy.ndarray

    Examples
    --------
    >>> import networkx
    >>> from anmcheck import toolkits
    >>> graph = networkx.DiGraph([("rain", "flood")])
    >>> bool(toolkits.to_matrix(graph, "lingam")[1, 0])
    True
    """
    mixed = from_object(graph)
    matrix = matrices.to_matrix(mixed, convention)
    _warn_of_losses("a matrix", summary_losses(mixed, holds_feedback=False))
    return matrix


def _warn_of_losses(holder: str, lost: list[str]) -> None:
    if lost:
        message = f"{holder} cannot hold {' or '.join(lost)}; to_tigramite keeps every link"
        warnings.warn(message, stacklevel=3)


def to_causallearn(graph: nx.Graph) -> Any:
    """Hand a graph to causal-learn.

    Parameters
    ----------
    graph : networkx.Graph
        A result, or any networkx graph.

    Returns
    -------
    causallearn.graph.GeneralGraph

    Examples
    --------
    >>> import networkx
    >>> from anmcheck import toolkits
    >>> graph = networkx.DiGraph([("rain", "flood")])
    >>> toolkits.to_causallearn(graph).get_num_edges()
    1
    """
    try:
        from causallearn.graph.Edge import Edge
        from causallearn.graph.Endpoint import Endpoint
        from causallearn.graph.GeneralGraph import GeneralGraph
        from causallearn.graph.GraphNode import GraphNode
        from causallearn.graph.NodeType import NodeType
    except ImportError:
        raise missing_extra("to_causallearn", "causal-learn", "causal-learn") from None
    ends = {"-": Endpoint.TAIL, "o": Endpoint.CIRCLE, "<": Endpoint.ARROW, ">": Endpoint.ARROW}
    nodes = {node: GraphNode(str(node)) for node in graph}
    mixed = from_object(graph)
    for node in mixed.latents:
        nodes[node].set_node_type(NodeType.LATENT)
    result = GeneralGraph(list(nodes.values()))
    _warn_of_losses("causal-learn's graph", summary_losses(mixed, holds_feedback=True))
    for u, v, marks in mixed.summary().edges():
        if marks == FEEDBACK:
            raise AnmcheckError(
                f"causal-learn's graph cannot hold the feedback between {u} and {v}"
            )
        result.add_edge(Edge(nodes[u], nodes[v], ends[marks[0]], ends[marks[2]]))
    return result


def to_pgmpy(graph: nx.Graph) -> Any:
    """Hand a graph to pgmpy.

    Parameters
    ----------
    graph : networkx.Graph
        A result, or any networkx graph.

    Returns
    -------
    pgmpy graph
        A DAG; a PDAG if some edges are open, or an ADMG if some are ``<->``.

    Examples
    --------
    >>> import networkx
    >>> from anmcheck import toolkits
    >>> graph = networkx.DiGraph([("rain", "flood")])
    >>> list(toolkits.to_pgmpy(graph).edges)
    [('rain', 'flood')]
    """
    try:
        from pgmpy.base import ADMG, DAG, PDAG
    except ImportError:
        raise missing_extra("to_pgmpy", "pgmpy", "pgmpy") from None
    links, edges = from_object(graph), {"-->": list[Any](), "---": [], "<->": []}
    mixed, more = links.summary(), links.beyond_summary()
    # An ADMG holds a hidden cause beside an arrow.
    edges["<->"] += dict.fromkeys(link[:2] for link in more if link.marks == "<->")
    if lost := [link for link in more if link.marks != "<->"]:
        _warn_of_losses("pgmpy's graph", [f"{listing(lost)} beside an arrow"])
    for u, v, marks in mixed.edges():
        if marks not in edges:
            what = f"the feedback between {u} and {v}" if marks == FEEDBACK else f"{u} {marks} {v}"
            raise AnmcheckError(
                f"pgmpy's graphs cannot hold {what}; use write_graph, or to_causallearn"
            )
        edges[marks].append((u, v))
    if edges["---"] and edges["<->"]:
        raise AnmcheckError(
            "pgmpy's ADMG cannot hold open edges; give force=True, or use to_causallearn"
        )
    if not nx.is_directed_acyclic_graph(mixed.arrows()):
        raise AnmcheckError("pgmpy's graphs cannot hold a cycle; use write_graph, or to_tigramite")
    if edges["<->"]:
        result = ADMG(edges["-->"], edges["<->"])
    else:
        result = PDAG(edges["-->"], edges["---"]) if edges["---"] else DAG(edges["-->"])
    result.add_nodes_from(list(graph))
    if mixed.latents:
        result.latents = set(mixed.latents)
    return result


def to_tigramite(graph: nx.DiGraph) -> Array:
    """Write a graph of series as tigramite's array.

    Parameters
    ----------
    graph : networkx.DiGraph
        A result that was found with `lags`.

    Returns
    -------
    numpy.ndarray
        Of shape (series, series, lags + 1).

    Examples
    --------
    >>> from anmcheck import discover, simulate, toolkits
    >>> graph = discover(simulate.series(300, nodes=2, edges=1).data, lags=2)
    >>> toolkits.to_tigramite(graph).shape
    (2, 2, 3)
    """
    return tigramite.to_tigramite(graph)


class ANM:
    """Stands in for causal-learn's ``ANM``.

    Parameters
    ----------
    **options
        Those of `orient_pair`.

    Examples
    --------
    >>> from anmcheck import simulate, toolkits
    >>> sample = simulate.causal_arrow(500)
    >>> forward, backward = toolkits.ANM().cause_or_effect(sample.x, sample.y)
    >>> backward < 0.05 < forward
    True
    """

    def __init__(self, **options: Any) -> None:
        self.options = {"model": "additive", **options}

    def cause_or_effect(self, data_x: Any, data_y: Any) -> tuple[float, float]:
        """Return the p-values of x -> y and of y -> x."""
        pair = orient_pair(data_x, data_y, **self.options)
        return pair.forward.pvalue, pair.backward.pvalue


class PairwiseModel:
    """Stands in for cdt's pairwise models.

    Parameters
    ----------
    **options
        Those of `orient_pair`.

    Examples
    --------
    >>> from anmcheck import simulate, toolkits
    >>> sample = simulate.causal_arrow(500)
    >>> toolkits.PairwiseModel().predict_proba((sample.x, sample.y)) > 0
    True
    """

    def __init__(self, **options: Any) -> None:
        self.options = options

    def predict_proba(self, dataset: Any, **_: Any) -> float:
        """Return the score of a pair (a, b); above zero means a -> b."""
        a, b = dataset
        return orient_pair(a, b, **self.options).score

    def predict_dataset(self, x: Any, **_: Any) -> list[float]:
        """Return the score of each row of a table whose columns A and B hold arrays."""
        a, b = (x["A"], x["B"]) if {"A", "B"} <= set(x.columns) else (x.iloc[:, -2], x.iloc[:, -1])
        return [self.predict_proba(pair) for pair in zip(a, b, strict=True)]

    def orient_graph(self, df_data: Any, graph: Any, **_: Any) -> nx.DiGraph:
        """Give every edge a direction. Unlike cdt, it keeps every edge and makes no cycle."""
        result = orient_graph(
            df_data, graph, **{"force": True, "strategy": "pairwise", **self.options}
        )
        for *_edge, data in result.edges(data=True):
            data["weight"] = abs(data.get("score", 0.0))
        return result

    def predict(self, x: Any, *args: Any, **_: Any) -> Any:
        """Dispatch as cdt does: on (data, graph), (a, b), a table of pairs, or one pair."""
        if args:
            return (
                self.orient_graph(x, args[0])
                if isinstance(args[0], nx.Graph)
                else self.predict_proba((x, args[0]))
            )
        return self.predict_dataset(x) if hasattr(x, "columns") else self.predict_proba(x)


def orientation_fn(data: Any, *, force: bool = True, **options: Any) -> Callable[..., Any]:
    """Make an ``orientation_fn`` for pgmpy's ``ExpertInLoop``.

    Parameters
    ----------
    data : table
        A column for each node.
    force : bool, default True
        Let an undecided edge follow the score. If false it gets None, and pgmpy drops it.
    **options
        Those of `orient_pair`.

    Returns
    -------
    callable
        From two names to (cause, effect).

    Examples
    --------
    >>> from anmcheck import simulate, toolkits
    >>> sample = simulate.causal_arrow(500)
    >>> toolkits.orientation_fn({"dose": sample.x, "effect": sample.y})("effect", "dose")
    ('dose', 'effect')
    """

    def orient(u: Any, v: Any, **_: Any) -> tuple[Any, Any] | None:
        pair = orient_pair(data[u], data[v], **options)
        if not force and pair.verdict not in SIGNS:
            return None
        return (u, v) if pair.score >= 0 else (v, u)

    return orient


class EdgeOrienter(BaseEstimator):  # type: ignore[misc]
    """A scikit-learn-style estimator: ``fit(frame)`` sets ``causal_graph_``.

    Parameters
    ----------
    skeleton : graph, optional
        The edges to orient. Without it the frame must have two columns, which are taken as joined.
    force, model, alpha, seed
        As in `orient_graph`.
    options : dict, optional
        Any further options of `orient_graph`.

    Examples
    --------
    >>> from anmcheck import simulate, toolkits
    >>> sample = simulate.causal_arrow(500)
    >>> orienter = toolkits.EdgeOrienter().fit({"dose": sample.x, "effect": sample.y})
    >>> list(orienter.causal_graph_.edges)
    [('dose', 'effect')]
    """

    def __init__(
        self,
        skeleton: Any = None,
        *,
        force: bool = False,
        model: str = "auto",
        alpha: float = 0.05,
        seed: int = 0,
        options: dict[str, Any] | None = None,
    ) -> None:
        self.skeleton, self.force, self.model = skeleton, force, model
        self.alpha, self.seed, self.options = alpha, seed, options

    def fit(self, X: Any, y: Any = None) -> EdgeOrienter:  # noqa: N803
        """Orient the edges."""
        table = table_of(X)
        names = [name for name in table.fields if name not in (*table.index, table.pieces)]
        settings = self.get_params(deep=False)
        skeleton, options = settings.pop("skeleton"), settings.pop("options") or {}
        if skeleton is None:
            if len(names) != 2:
                raise AnmcheckError(f"{len(names)} columns need a skeleton, from PC, GES or FCI")
            skeleton, settings["strategy"] = nx.path_graph(names), "pairwise"
        self.causal_graph_ = orient_graph(X, skeleton, **settings | options)
        self.n_features_in_, self.feature_names_in_ = len(names), np.array(names, dtype=object)
        return self
