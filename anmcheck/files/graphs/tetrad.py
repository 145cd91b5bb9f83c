"""Tetrad's graphs, as text and as JSON."""

from __future__ import annotations

import contextlib
import json
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

from anmcheck.errors import AnmcheckError
from anmcheck.graphs.mixed import ARROW, CIRCLE, TAIL, MixedGraph, mirrored

_EDGE = re.compile(r"(?:\d+\.\s+)?(.+?)\s+([-<o]-[->o])\s+(.+)")
_SPELLING = re.compile(r'Name of (\S+): (".*")')
_ENDS = {"TAIL": TAIL, "ARROW": ARROW, "CIRCLE": CIRCLE}
_NODE_TYPES = ("MEASURED", "LATENT", "ERROR")


def parse(text: str) -> MixedGraph:
    """Read ``Graph Nodes:`` and ``Graph Edges:``; other sections are passed over."""
    graph, section, spelled = MixedGraph(), "", {}
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if heading := re.match(r"(?i)graph (nodes|edges|attributes|node attributes):\s*(.*)", line):
            section, line = heading[1].lower(), heading[2]
        elif section == "edges" and line.endswith(":") and not _EDGE.fullmatch(line):
            section = ""
        if line and section == "nodes":
            for name in filter(None, map(str.strip, line.split(";" if ";" in line else ","))):
                if latent := re.fullmatch(r"\((.+)\)", name):
                    graph.latents.append(name := latent[1])
                graph.add_node(name)
        elif section == "attributes" and (own := _SPELLING.fullmatch(line)):
            with contextlib.suppress(ValueError):
                spelled[own[1]] = json.loads(own[2])
        elif line and section == "edges" and not line.startswith(("#", "//")):
            _add_edge(graph, line, number)
    result = graph.relabelled({node: spelled.get(node, node) for node in graph.adjacent})
    result.latents = [spelled.get(node, node) for node in graph.latents]
    return result


def from_json(data: dict[str, Any]) -> MixedGraph:
    """Read the JSON that Tetrad saves. An enum is its name or, in older files, its ordinal."""

    def enum(value: Any, names: Sequence[str]) -> str:
        value = value.get("name", value.get("ordinal")) if isinstance(value, dict) else value
        return names[value] if isinstance(value, int) else str(value).upper()

    graph = MixedGraph(node["name"] for node in data["nodes"])
    kinds = {node["name"]: enum(node.get("nodeType"), _NODE_TYPES) for node in data["nodes"]}
    graph.latents = [name for name, kind in kinds.items() if kind == "LATENT"]
    for edge in data["edgesSet"]:
        left, right = (_ENDS[enum(edge[f"endpoint{end}"], list(_ENDS))] for end in (1, 2))
        graph.add(edge["node1"]["name"], edge["node2"]["name"], f"{mirrored(left)}-{right}")
    return graph


def _add_edge(graph: MixedGraph, line: str, number: int) -> None:
    match = _EDGE.fullmatch(line)
    if match is None:
        raise AnmcheckError(f"line {number} is not an edge such as '1. A --> B'")
    first, marks, second = match.groups()
    while second not in graph.adjacent and len(words := second.rsplit(None, 1)) == 2:
        second = words[0]  # tags such as "dd nl" may follow the name
    first, second = (
        n[1:-1] if n[1:-1] in graph.latents and n[0] == "(" else n for n in (first, second)
    )
    for name in (first, second):
        if name not in graph.adjacent:
            raise AnmcheckError(f"line {number} names {name!r}, which is not under 'Graph Nodes:'")
    graph.add(first, second, marks)


def render(graph: MixedGraph) -> str:
    """Write a graph as Tetrad text.

    Tetrad splits at spaces and commas, and takes a name in brackets for a latent. So these become
    dots, and the true names go under the attributes, from which `parse` restores them.
    """
    words = {node: re.sub(r"[\s,]|^\((?=.*\)$)", ".", str(node)) for node in graph.adjacent}
    uses = Counter(words.values())
    for node, word in words.items():
        if re.search(r";|^$|^[-<o]-[->o]$", word) or uses[word] > 1:
            raise AnmcheckError(f"Tetrad text cannot hold the name {node!r}; write GraphML instead")
    edges = [
        f"{i}. {words[u]} {marks} {words[v]}\n" for i, (u, v, marks) in enumerate(graph.edges(), 1)
    ]
    nodes = ";".join(f"({word})" if node in graph.latents else word for node, word in words.items())
    changed = [
        f"Name of {w}: {json.dumps(str(node))}\n" for node, w in words.items() if w != str(node)
    ]
    attributes = ["\nGraph Attributes:\n", *changed] if changed else []
    return f"Graph Nodes:\n{nodes}\n\nGraph Edges:\n{''.join(edges + attributes)}"
