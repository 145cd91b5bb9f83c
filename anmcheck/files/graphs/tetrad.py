"""Tetrad's text formats, for graphs and for knowledge."""

from __future__ import annotations

import itertools
import re
from pathlib import Path

from anmcheck.errors import AnmcheckError
from anmcheck.files.source import read_text
from anmcheck.graphs.knowledge import Knowledge
from anmcheck.graphs.mixed import MixedGraph

_EDGE = re.compile(r"(?:\d+\.\s+)?(.+?)\s+([-<o]-[->o])\s+(.+)")
_SECTIONS = {"addtemporal": "tiers", "forbiddirect": "forbidden", "requiredirect": "required"}


def parse(text: str) -> MixedGraph:
    """Read ``Graph Nodes:`` and ``Graph Edges:``; other sections are passed over."""
    graph, section = MixedGraph(), ""
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if heading := re.match(r"(?i)graph (nodes|edges|attributes|node attributes):\s*(.*)", line):
            section, line = heading[1].lower(), heading[2]
        elif section == "edges" and line.endswith(":") and not _EDGE.fullmatch(line):
            section = ""
        if line and section == "nodes":
            for name in filter(None, map(str.strip, line.split(";" if ";" in line else ","))):
                graph.add_node(name)
        elif line and section == "edges" and not line.startswith(("#", "//")):
            _add_edge(graph, line, number)
    return graph


def _add_edge(graph: MixedGraph, line: str, number: int) -> None:
    match = _EDGE.fullmatch(line)
    if match is None:
        raise AnmcheckError(f"line {number} is not an edge such as '1. A --> B'")
    first, marks, second = match.groups()
    while second not in graph.adjacent and len(words := second.rsplit(None, 1)) == 2:
        second = words[0]  # tags such as "dd nl" may follow the name
    for name in (first, second):
        if name not in graph.adjacent:
            raise AnmcheckError(f"line {number} names {name!r}, which is not under 'Graph Nodes:'")
    graph.add(first, second, marks)


def render(graph: MixedGraph) -> str:
    """Write a graph as Tetrad text."""
    names = [str(node) for node in graph.adjacent]
    for name in names:
        if re.search(r"[;\n\r]|^\s|\s$|^$|(^|\s)[-<o]-[->o](\s|$)|^(?i:graph )", name):
            raise AnmcheckError(f"Tetrad text cannot hold the name {name!r}; write GraphML instead")
    edges = [f"{i}. {u} {marks} {v}\n" for i, (u, v, marks) in enumerate(graph.edges(), 1)]
    nodes = ";".join(names) + (";" if len(names) == 1 else "")
    return f"Graph Nodes:\n{nodes}\n\nGraph Edges:\n{''.join(edges)}"


def read_knowledge(path: Path, encoding: str | None = None) -> Knowledge:
    """Read a knowledge file."""
    try:
        return parse_knowledge(read_text(path, encoding))
    except AnmcheckError as error:
        raise AnmcheckError(str(error) if str(path) in str(error) else f"{path}: {error}") from None


def parse_knowledge(text: str) -> Knowledge:
    """Read tiers and edges. A star after a tier's number forbids edges within the tier."""
    tiers: dict[int, list[str]] = {}
    edges: dict[str, list[tuple[str, str]]] = {"forbidden": [], "required": []}
    section = None
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        words = [quoted or bare for quoted, bare in re.findall(r'"([^"]+)"|([^\s,;]+)', line)]
        if not words or line.startswith(("#", "//")) or line.lower() == "/knowledge":
            continue
        if line.lower() in _SECTIONS:
            section = _SECTIONS[line.lower()]
        elif section == "tiers" and (tier := re.fullmatch(r"([0-9]{1,9})(\*?)", words[0])):
            tiers.setdefault(int(tier[1]), []).extend(words[1:])
            if tier[2]:
                edges["forbidden"] += itertools.product(words[1:], repeat=2)
        elif section in edges and len(words) == 2:
            edges[section].append((words[0], words[1]))
        else:
            raise AnmcheckError(
                f"line {number} is not Tetrad knowledge; after addtemporal come '1 A B' lines, "
                "after forbiddirect and requiredirect 'A B' lines"
            )
    if section is None:
        raise AnmcheckError("it has none of the sections addtemporal, forbiddirect, requiredirect")
    return Knowledge(tiers=[tiers[key] for key in sorted(tiers)], **edges)
