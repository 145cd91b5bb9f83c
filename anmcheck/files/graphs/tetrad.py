"""Tetrad's graphs, as text, JSON and XML."""

from __future__ import annotations

import contextlib
import json
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any
from xml.etree.ElementTree import Element

from anmcheck.errors import AnmcheckError, listing
from anmcheck.graphs.links import mirrored, split_lag
from anmcheck.graphs.mixed import ARROW, CIRCLE, TAIL, MixedGraph

_EDGE = re.compile(r"(?:\d+\.\s+)?(.+?)\s+([-<o]-[->o]|\.\.\.)\s+(.+)")
_NO_EDGE = "..."  # a bootstrap lists the pairs that most resamples left apart
_SPELLING = re.compile(r'Name of (\S+): (".*")')
_ENDS = {"TAIL": TAIL, "ARROW": ARROW, "CIRCLE": CIRCLE}
_END_NAMES = (*_ENDS, "STAR", "NULL")
_NODE_TYPES = ("MEASURED", "LATENT", "ERROR")


def parse(text: str) -> MixedGraph:
    """Read ``Graph Nodes:`` and ``Graph Edges:``; other sections are passed over."""
    section, spelled, nodes, edges = "", {}, [], []
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if heading := re.match(r"(?i)graph (nodes|edges|attributes|node attributes):\s*(.*)", line):
            section, line = heading[1].lower(), heading[2]
        elif section == "edges" and line.endswith(":") and not _EDGE.fullmatch(line):
            section = ""
        if line and section == "nodes":
            nodes.append(line)
        elif section == "attributes" and (spelling := _SPELLING.fullmatch(line)):
            with contextlib.suppress(ValueError):
                spelled[spelling[1]] = json.loads(spelling[2])
        elif line and section == "edges" and not line.startswith(("#", "//")):
            edges.append((f"line {number}", line))
    graph = MixedGraph()
    for line in nodes:
        for name in _names(line, [edge for _, edge in edges]):
            _add_node(graph, name, edges)
    for place, line in edges:
        _add_edge(graph, line, place)
    graph = graph.relabelled({node: spelled.get(node, node) for node in graph.adjacent})
    graph = _with_notes(graph)
    graph.is_tetrads = not any(map(split_lag, spelled.values()))
    return graph


def _names(line: str, edges: Sequence[str]) -> list[str]:
    """Split at semicolons, or else commas, or else spaces, unless an edge names the whole line."""
    separator = next((mark for mark in ";," if mark in line), None)
    if separator is None and any(line in edge for edge in edges):
        return [line]
    return [name.strip() for name in line.split(separator) if name.strip()]


def _add_node(graph: MixedGraph, name: str, edges: Sequence[tuple[str, str]]) -> None:
    """Round brackets mark a latent node and square ones a selection node. Edges leave them off."""
    if latent := re.fullmatch(r"\((.+)\)", name):
        name = latent[1]
        graph.latents.append(name)
    elif (chosen := re.fullmatch(r"\[(.+)\]", name)) and not any(
        name in line.split() for _, line in edges
    ):
        name = chosen[1]
        graph.selected.append(name)
    graph.add_node(name)


def _with_notes(graph: MixedGraph) -> MixedGraph:
    graph.is_tetrads = True
    if graph.selected:
        graph.notes.append(
            f"{listing(graph.selected)} marked as a selection node: the rows were chosen by its "
            "value, which the tests do not allow for, so edges among its causes may be false"
        )
    return graph


def from_xml(root: Element) -> MixedGraph:
    """Read the XML that Tetrad saves, whose edges are written as in its text."""
    graph = MixedGraph((item.text or "").strip() for item in root.iterfind("variables/variable"))
    for number, item in enumerate(root.iterfind("edges/edge"), 1):
        _add_edge(graph, " ".join((item.text or "").split()), f"edge {number}")
    return _with_notes(graph)


def from_json(data: dict[str, Any]) -> MixedGraph:
    """Read the JSON that Tetrad saves. An enum is its name or, in older files, its ordinal."""

    def enum(value: Any, names: Sequence[str]) -> str:
        value = value.get("name", value.get("ordinal")) if isinstance(value, dict) else value
        return names[value] if isinstance(value, int) else str(value).upper()

    graph = MixedGraph(node["name"] for node in data["nodes"])
    kinds = {node["name"]: enum(node.get("nodeType"), _NODE_TYPES) for node in data["nodes"]}
    graph.latents = [name for name, kind in kinds.items() if kind == "LATENT"]
    graph.selected = [name for name, kind in kinds.items() if kind == "SELECTION"]
    for edge in data["edgesSet"]:
        left, right = (enum(edge[f"endpoint{end}"], _END_NAMES) for end in (1, 2))
        if "NULL" not in (left, right):
            marks = f"{mirrored(_ENDS[left])}-{_ENDS[right]}"
            graph.add(edge["node1"]["name"], edge["node2"]["name"], marks)
    return _with_notes(graph)


def _add_edge(graph: MixedGraph, line: str, place: str) -> None:
    match = _EDGE.fullmatch(line)
    if match is None:
        raise AnmcheckError(f"{place} is not an edge such as '1. A --> B'")
    first, marks, second = match.groups()
    spellings = {f"({node})": node for node in graph.latents} | {n: n for n in graph.adjacent}
    while second not in spellings and len(words := second.rsplit(None, 1)) == 2:
        second = words[0]  # tags such as "dd nl" may follow the name
    for name in (first, second):
        if name not in spellings:
            raise AnmcheckError(f"{place} names {name!r}, which is not among the graph's nodes")
    if marks != _NO_EDGE:
        graph.add(spellings[first], spellings[second], marks)


def render(graph: MixedGraph) -> str:
    """Write a graph as Tetrad text.

    Tetrad splits at spaces and commas, and takes a name in brackets for a latent or a selection
    node. So these become dots, and the true names go under the attributes, from which `parse`
    restores them. So does a name such as ``C18:1``, which would pass for a lag.
    """
    unsafe = r"[\s,]|^\((?=.*\)$)|^\[(?=.*\]$)"
    words = {node: re.sub(unsafe, ".", str(node)) for node in graph.adjacent}
    uses = Counter(words.values())
    for node, word in words.items():
        if re.search(r";|^$|^([-<o]-[->o]|\.\.\.)$", word) or uses[word] > 1:
            raise AnmcheckError(f"Tetrad text cannot hold the name {node!r}; write GraphML instead")
    edges = [
        f"{i}. {words[u]} {marks} {words[v]}\n"
        for i, (u, v, marks) in enumerate(graph.written(), 1)
    ]
    forms = dict.fromkeys(graph.selected, "[{}]") | dict.fromkeys(graph.latents, "({})")
    nodes = ";".join(forms.get(node, "{}").format(word) for node, word in words.items())
    changed = [
        f"Name of {w}: {json.dumps(str(node))}\n"
        for node, w in words.items()
        if w != str(node) or split_lag(node)
    ]
    attributes = ["\nGraph Attributes:\n", *changed] if changed else []
    return f"Graph Nodes:\n{nodes}\n\nGraph Edges:\n{''.join(edges + attributes)}"
