"""`orient_graph`: matches a skeleton to the data, and runs the orientation."""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
from tqdm import tqdm

from anmcheck.batch.checkpoint import Checkpoint, fingerprint, settings_of
from anmcheck.batch.workers import Workers
from anmcheck.errors import AnmcheckError, unknown
from anmcheck.files.graphs.reading import read_mixed
from anmcheck.files.graphs.tetrad import read_knowledge
from anmcheck.graphs.knowledge import Knowledge, apply_knowledge
from anmcheck.graphs.matching import match_nodes
from anmcheck.graphs.mixed import KINDS, MixedGraph, require_acyclic
from anmcheck.graphs.objects import from_object
from anmcheck.graphs.orient import STRATEGIES, Orienter
from anmcheck.graphs.questions import Answerer
from anmcheck.inputs.options import Options
from anmcheck.inputs.variables import prepare
from anmcheck.pairs.notes import few_values
from anmcheck.plugins.loading import load_parts
from anmcheck.results.graphs import OrientedGraph


def orient_graph(
    data: Any,
    skeleton: Any,
    *,
    force: bool = False,
    strategy: str = "adjusted",
    kind: str | None = None,
    knowledge: Knowledge | str | Path | None = None,
    convention: str | None = None,
    n_jobs: int = 1,
    scheduler: Any = None,
    checkpoint: str | Path | None = None,
    progress: bool = False,
    **options: Any,
) -> nx.DiGraph:
    """Orient the open edges of a skeleton, CPDAG or PAG, given as an object or a file.

    An edge left open is present in both directions; each carries its ``status`` and evidence.
    With `force` the result is a DAG, but for any bidirected edges of a PAG. The `options` are
    those of `orient_pair`.
    """
    settings = Options.of(**options)
    load_parts(settings)
    if strategy not in STRATEGIES:
        raise unknown("strategy", strategy, STRATEGIES)
    table = _columns(data)
    graph = _checked_graph(skeleton, list(table), kind, knowledge, convention)

    # Nodes are numbered in an order set by their values, so that no other order matters.
    variables = {}
    for node in (node for node, neighbours in graph.adjacent.items() if neighbours):
        (variables[node],), notes = prepare([(str(node), table[node])])
        graph.notes += [f"{node}: {note} from its tests" for note in notes]
        graph.notes += [] if variables[node].labelled.any() else few_values(variables[node])
    keys = {node: (v.values[:50, 0].round(6).tolist(), str(node)) for node, v in variables.items()}
    nodes = sorted(keys, key=keys.__getitem__)
    sources = {number for number, node in enumerate(nodes) if variables[node].categorical}
    del variables
    numbered = graph.relabelled({node: number for number, node in enumerate(nodes)})
    numbered.notes.sort()
    names, columns = [str(node) for node in nodes], [table[node] for node in nodes]

    with ExitStack() as stack:
        workers = stack.enter_context(Workers(n_jobs, scheduler, columns))
        store = None
        if checkpoint is not None:
            store = Checkpoint(
                checkpoint, settings_of(settings), fingerprint(["graph", *names, *columns])
            )
            stack.enter_context(store)
        bar = stack.enter_context(
            tqdm(desc="orienting", unit=" fits", disable=not progress, leave=False)
        )
        ask = Answerer(names, columns, settings, workers, store, bar)
        orienter = Orienter(numbered, sources, strategy, settings, ask)
        orienter.run(force)
    found = orienter.result(nodes)
    described = {key: value for key, value in settings.describe().items() if value is not None}
    result = OrientedGraph(**found.graph, strategy=strategy, force=bool(force), **described)
    position = {node: number for number, node in enumerate(table)}
    result.add_nodes_from(node for node in table if node in graph.adjacent)
    result.add_edges_from(
        sorted(found.edges(data=True), key=lambda e: (position[e[0]], position[e[1]]))
    )
    return result


def _columns(data: Any) -> Mapping[Any, Any]:
    if isinstance(data, Mapping):
        return data
    if hasattr(data, "columns"):
        if len(set(map(str, data.columns))) < len(data.columns):
            raise AnmcheckError("the table repeats a column name; rename one")
        return {name: data[name] for name in data.columns}
    if np.ndim(data) != 2:
        raise AnmcheckError("the data must be a DataFrame or an array, with a column for each node")
    return dict(enumerate(np.asarray(data).T))


def _checked_graph(
    skeleton: Any, columns: list[Any], kind: str | None, knowledge: Any, convention: str | None
) -> MixedGraph:
    if kind is not None and kind not in KINDS:
        raise unknown("kind of graph", kind, KINDS)
    if isinstance(skeleton, str | os.PathLike):
        skeleton = read_mixed(Path(skeleton), convention=convention)
    graph = from_object(skeleton, convention)
    graph = graph.relabelled(match_nodes(list(graph.adjacent), columns))
    graph.kind = kind or graph.kind
    graph.kind = graph.inferred_kind()
    require_acyclic(_arrows(graph), "the graph has")
    if knowledge is not None:
        if isinstance(knowledge, str | os.PathLike):
            knowledge = read_knowledge(Path(knowledge))
        if not isinstance(knowledge, Knowledge):
            raise AnmcheckError(
                "knowledge must be an anmcheck.Knowledge or a Tetrad knowledge file"
            )
        apply_knowledge(graph, knowledge, columns)
        require_acyclic(_arrows(graph), "the graph and the knowledge together form")
    return graph


def _arrows(graph: MixedGraph) -> list[tuple[Any, Any]]:
    return [(u, v) for u, v, marks in graph.edges() if marks == "-->"]
