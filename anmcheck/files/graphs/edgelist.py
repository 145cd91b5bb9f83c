"""networkx's edge lists: two names and a dictionary a line."""

from __future__ import annotations

import ast
import json
import re

from anmcheck.errors import AnmcheckError
from anmcheck.graphs.mixed import EdgeData, MixedGraph

_NODES = "# nodes: "  # networkx passes over comments, so lone and latent nodes go in one
SIGNATURE = re.escape(_NODES) + r"\{"
_FREE_TEXT = ("notes", "adjusted_for", "model")  # a "#" in these would cut the line short


def render(graph: MixedGraph, data: EdgeData) -> str:
    """Write a line for each arc, as ``networkx.read_edgelist`` reads them."""
    for node in graph.adjacent:
        if not re.fullmatch(r"[^\s#]+", str(node)):
            raise AnmcheckError(f"an edge list cannot hold the name {node!r}; write .csv instead")
    arcs = graph.to_networkx()
    lines = [_NODES + json.dumps({str(node): marks for node, marks in arcs.nodes(data=True)})]
    for u, v, marks in arcs.edges(data="marks"):
        evidence = {key: value for key, value in data(u, v).items() if key not in _FREE_TEXT}
        lines.append(f"{u} {v} {evidence | {'marks': marks}!r}")
    return "\n".join(lines) + "\n"


def parse(text: str) -> MixedGraph:
    """Read what `render` wrote."""
    first, *lines = text.split("\n")
    try:
        nodes = json.loads(first.removeprefix(_NODES))
        graph = MixedGraph(nodes)
        for node, marks in nodes.items():
            graph.set_lags(node, node, marks.get("lags"))
        graph.latents = [node for node, marks in nodes.items() if marks.get("latent")]
        for u, v, evidence in (line.split(None, 2) for line in lines if line.strip()):
            attributes = ast.literal_eval(evidence)
            graph.add(u, v, attributes["marks"])
            graph.set_lags(u, v, attributes.get("lags"))
    except AnmcheckError:
        raise
    except (ValueError, SyntaxError, LookupError, TypeError, AttributeError):
        raise AnmcheckError("a line is not two names and a dictionary with their marks") from None
    return graph
