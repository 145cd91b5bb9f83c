"""The public functions on graphs: they read what they are given, and match it to the data."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import networkx as nx

from anmcheck.errors import AnmcheckError, listing, unknown
from anmcheck.files.graphs.knowledge import read_knowledge
from anmcheck.files.graphs.reading import graph_of
from anmcheck.files.tables.columns import Table
from anmcheck.graphs.knowledge import Knowledge, Rules
from anmcheck.graphs.matching import on_columns
from anmcheck.graphs.mixed import KINDS, require_acyclic
from anmcheck.inputs.frames import table_of, without_clusters
from anmcheck.inputs.limits import check_node_count
from anmcheck.inputs.options import Options
from anmcheck.networks.check import check_nodes
from anmcheck.networks.discover import find_graph
from anmcheck.networks.nodes import Nodes, Running
from anmcheck.networks.orient import orient
from anmcheck.results.checks import GraphCheck
from anmcheck.results.graphs import OrientedGraph

STRATEGIES = ("adjusted", "pairwise")


def orient_graph(
    data: Any,
    skeleton: Any,
    *,
    force: bool = False,
    revise: bool = False,
    strategy: str = "adjusted",
    kind: str | None = None,
    knowledge: Knowledge | str | Path | None = None,
    convention: str | None = None,
    match: str | None = None,
    clusters: Any = None,
    n_jobs: int = 1,
    scheduler: Any = None,
    checkpoint: str | Path | None = None,
    progress: bool = False,
    **options: Any,
) -> nx.DiGraph:
    """Orient the open edges of a skeleton, CPDAG or PAG, given as an object or a file.

    An edge left open is present in both directions; each carries its ``status`` and evidence.
    With `revise`, arrows may be turned and edges dropped. With `force` the result is a DAG, but for
    any bidirected edges of a PAG. The `options` are those of `orient_pair`.
    """
    settings, running = Options.of(**options), Running(n_jobs, scheduler, checkpoint, progress)
    if strategy not in STRATEGIES:
        raise unknown("strategy", strategy, STRATEGIES)
    if kind is not None and kind not in KINDS:
        raise unknown("kind of graph", kind, KINDS)
    if revise and strategy != "adjusted":
        raise AnmcheckError(
            "revise is not supported with the pairwise strategy, which sees no parents"
        )
    table, clusters = without_clusters(table_of(data), clusters)
    given = graph_of(skeleton, convention)
    graph = on_columns(given, list(table), partial(_variables, table), match)
    rules = _rules(knowledge, table, given.latents)
    graph.kind = kind or graph.kind
    graph.kind = graph.inferred_kind()
    if revise:
        check_node_count(len(graph.adjacent))
        graph.notes += rules.notes
    else:
        rules.apply(graph)
        rules.open_cycles(graph)
    notes, graph.notes = sorted(graph.notes), []
    lone = [node for node, others in graph.adjacent.items() if not others]
    used = {node: table[node] for node in graph.adjacent if revise or node not in lone}
    with Nodes(used, clusters, settings, running, lone) as nodes:
        found = (
            find_graph(nodes, rules, force, graph)
            if revise and nodes.names
            else orient(nodes, graph, strategy, force)
        )
    more = {"strategy": strategy, "force": bool(force), **({"revise": True} if revise else {})}
    return _finished(found, [node for node in table if node in graph.adjacent], nodes, notes, more)


def discover(
    data: Any,
    *,
    force: bool = False,
    knowledge: Knowledge | str | Path | None = None,
    clusters: Any = None,
    n_jobs: int = 1,
    scheduler: Any = None,
    checkpoint: str | Path | None = None,
    progress: bool = False,
    **options: Any,
) -> nx.DiGraph:
    """Find a graph on all the columns, and orient the edges whose direction the data can tell.

    The result is like that of `orient_graph`. The `options` are those of `orient_pair`.
    """
    settings, running = Options.of(**options), Running(n_jobs, scheduler, checkpoint, progress)
    table, clusters = without_clusters(table_of(data), clusters)
    names = _variables(table)
    check_node_count(len(names))
    rules = _rules(knowledge, table)
    with Nodes({name: table[name] for name in names}, clusters, settings, running, names) as nodes:
        if len(nodes.names) < 2:
            raise AnmcheckError("discovery needs at least two columns that vary")
        found = find_graph(nodes, rules, force)
    return _finished(found, names, nodes, rules.notes, {"force": bool(force)})


def check_graph(
    data: Any,
    dag: Any,
    *,
    knowledge: Knowledge | str | Path | None = None,
    convention: str | None = None,
    match: str | None = None,
    clusters: Any = None,
    n_jobs: int = 1,
    scheduler: Any = None,
    checkpoint: str | Path | None = None,
    progress: bool = False,
    **options: Any,
) -> GraphCheck:
    """Test whether each node's noise is independent of its parents and other non-descendants.

    The p-values are adjusted for the number of nodes. A list of edges is read as
    (cause, effect) pairs. The `options` are those of `orient_pair`.
    """
    settings, running = Options.of(**options), Running(n_jobs, scheduler, checkpoint, progress)
    table, clusters = without_clusters(table_of(data), clusters)
    given = graph_of(dag, convention, directed=True)
    check_node_count(len(given.adjacent))
    graph = on_columns(given, list(table), partial(_variables, table), match)
    rules, arrows = _rules(knowledge, table, given.latents), graph.arrows()
    if loose := [f"{u} {marks} {v}" for u, v, marks in graph.edges() if marks != "-->"]:
        raise AnmcheckError(
            f"a check needs a DAG without hidden causes, and this has {listing(loose)}; "
            "give each edge a direction, as --force does, or for a plain list --graph-format arcs"
        )
    if not arrows:
        raise AnmcheckError("the graph has no nodes")
    require_acyclic(arrows.edges, "the graph has")
    barred = listing(f"{u} -> {v}" for u, v in arrows.edges if rules.bars(u, v))
    notes = [*graph.notes, *rules.notes, *[f"against the knowledge: {barred}"] * bool(barred)]
    # A p-value is drawn most precisely near its level, which here is the adjusted one.
    strict = replace(settings, alpha=settings.alpha / (2 * len(arrows)))
    with Nodes({node: table[node] for node in arrows}, clusters, strict, running) as nodes:
        rows, panels = check_nodes(nodes, arrows, rules, settings.alpha)
    ordered = tuple(rows[nodes.numbers[node]] for node in table if node in arrows)
    return GraphCheck(ordered, _described(settings, nodes), (*notes, *nodes.notes), panels)


def _variables(table: Mapping[Any, Any]) -> list[Any]:
    """A file's row names, ids and free text are no variables."""
    return table.variables() if isinstance(table, Table) else list(table)


def _rules(knowledge: Any, table: Mapping[Any, Any], latents: Sequence[Any] = ()) -> Rules:
    if isinstance(knowledge, str | os.PathLike):
        knowledge = read_knowledge(Path(knowledge))
    if not isinstance(knowledge, Knowledge | None):
        raise AnmcheckError("knowledge must be an anmcheck.Knowledge or a Tetrad knowledge file")
    return Rules(knowledge or Knowledge(), list(table), latents)


def _described(options: Options, nodes: Nodes) -> dict[str, Any]:
    described = {key: value for key, value in options.describe().items() if value is not None}
    return described | ({"clusters": True} if nodes.clustered else {})


def _finished(
    found: OrientedGraph, order: list[Any], nodes: Nodes, notes: list[str], more: dict[str, Any]
) -> OrientedGraph:
    """Put the nodes and edges in the order of the columns, and add the notes and settings."""
    result = OrientedGraph(**found.graph, **more, **_described(nodes.options, nodes))
    result.graph["notes"] = "; ".join(filter(None, (*notes, *nodes.notes, found.graph["notes"])))
    position = {node: number for number, node in enumerate(order)}
    result.add_nodes_from(order)
    result.add_edges_from(
        sorted(found.edges(data=True), key=lambda e: (position[e[0]], position[e[1]]))
    )
    result._panels = found._panels
    return result
