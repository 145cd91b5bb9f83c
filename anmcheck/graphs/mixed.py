"""A graph whose edges have a tail, an arrowhead or a circle at each end."""

from __future__ import annotations

import copy
import itertools
from collections.abc import Hashable, Iterable, Iterator
from typing import Any

import networkx as nx

from anmcheck.errors import AnmcheckError

Node = Hashable
Edge = tuple[Any, Any]

TAIL, ARROW, CIRCLE = "-", ">", "o"
MARKS = tuple(f"{left}-{right}" for left in "-<o" for right in "->o")
_ONE_WAY = ("-->", "o->")  # networkx holds these as one arc, and all others as two
KINDS = ("skeleton", "cpdag", "pag")


def mirrored(marks: str) -> str:
    """Write an edge such as ``o->`` from its other end."""
    return marks[::-1].translate(str.maketrans("<>", "><"))


class MixedGraph:
    """Nodes in order, and for each edge its marks in Tetrad's notation, such as ``-->``."""

    def __init__(self, nodes: Iterable[Node] = (), kind: str | None = None) -> None:
        self.adjacent: dict[Any, dict[Any, str]] = {node: {} for node in nodes}
        self.kind = kind  # None where the source does not say
        self.notes: list[str] = []
        self.latents: list[Any] = []
        # How nodes find their columns: by "name", by "position", or "either" if it is unknown.
        self.naming = "name"
        self.heading: Edge | None = None  # a list's first row, if it may be a header

    def add_node(self, node: Node) -> None:
        """Add a node, if it is new."""
        self.adjacent.setdefault(node, {})

    def add(self, u: Node, v: Node, marks: str) -> None:
        """Add an edge. Arrows both ways make an undirected edge."""
        if u == v:
            raise AnmcheckError(f"the graph has a cycle: {u} -> {u}; remove the self-loop")
        if marks not in MARKS:
            raise AnmcheckError(
                f"the edge {u} {marks} {v} has unknown marks; use --> --- <-> o-> o-o"
            )
        self.add_node(u)
        self.add_node(v)
        old = self.adjacent[u].get(v, marks)
        if {old, marks} == {"-->", "<--"}:
            marks = "---"
        elif old != marks:
            raise AnmcheckError(f"the graph has both {u} {old} {v} and {u} {marks} {v}; keep one")
        self.set(u, v, marks)

    def set(self, u: Node, v: Node, marks: str) -> None:
        """Set the marks of an edge."""
        self.adjacent[u][v], self.adjacent[v][u] = marks, mirrored(marks)

    def remove(self, u: Node, v: Node) -> None:
        """Remove an edge."""
        del self.adjacent[u][v], self.adjacent[v][u]

    def remove_node(self, node: Node) -> None:
        """Remove a node and its edges."""
        for other in self.adjacent.pop(node):
            del self.adjacent[other][node]

    def arrows(self) -> nx.DiGraph:
        """Return the nodes and the fully directed edges."""
        graph = nx.DiGraph()
        graph.add_nodes_from(self.adjacent)
        graph.add_edges_from((u, v) for u, v, marks in self.edges() if marks == "-->")
        return graph

    def copy(self) -> MixedGraph:
        """Return a copy that can be changed."""
        result = copy.copy(self)
        result.adjacent = {node: dict(others) for node, others in self.adjacent.items()}
        result.notes = list(self.notes)
        return result

    def edges(self) -> Iterator[tuple[Any, Any, str]]:
        """Yield each edge once, with any single arrowhead on the right."""
        seen = set()
        for u, neighbours in self.adjacent.items():
            seen.add(u)
            for v, marks in neighbours.items():
                if v not in seen:
                    flip = marks in ("<--", "<-o", "o--")
                    yield (v, u, mirrored(marks)) if flip else (u, v, marks)

    def relabelled(self, names: dict[Any, Any]) -> MixedGraph:
        """Return a copy with new names, its nodes and neighbours in the order of `names`."""
        result, rank = MixedGraph(names.values(), self.kind), {n: i for i, n in enumerate(names)}
        for u in names:
            neighbours = sorted(self.adjacent[u], key=rank.__getitem__)
            result.adjacent[names[u]] = {names[v]: self.adjacent[u][v] for v in neighbours}
        result.notes = list(self.notes)
        return result

    def inferred_kind(self) -> str:
        """A CPDAG with any arrow has an unshielded collider; other arrows are just knowledge."""
        if any(marks not in ("-->", "---") for _, _, marks in self.edges()):
            return "pag"
        if self.kind is not None:
            return self.kind
        for neighbours in self.adjacent.values():
            parents = [node for node, marks in neighbours.items() if marks == "<--"]
            if any(b not in self.adjacent[a] for a, b in itertools.combinations(parents, 2)):
                return "cpdag"
        return "skeleton"

    @classmethod
    def from_networkx(cls, graph: nx.Graph) -> MixedGraph:
        """Convert a networkx graph, honouring the `marks` that anmcheck's own graphs carry."""
        kind = graph.graph.get("kind")
        result = cls(graph.nodes, kind if isinstance(kind, str) and kind in KINDS else None)
        result.latents = [node for node, latent in graph.nodes(data="latent") if latent is True]
        result.naming = str(graph.graph.get("naming", "name"))
        filled = len(graph) > 1 and all(graph.has_edge(node, node) for node in graph)
        for u, v, data in graph.edges(data=True):
            if u != v or not filled:  # a loop on every node is a matrix's diagonal
                result.add(u, v, _current_marks(graph, u, v, data))
        return result

    def to_networkx(self) -> nx.DiGraph:
        """Convert to a DiGraph, in which an edge with no single arrowhead points both ways."""
        graph = nx.DiGraph(**({"kind": self.kind} if self.kind else {}))
        graph.add_nodes_from(self.adjacent)
        graph.add_nodes_from(self.latents, latent=True)
        for u, v, marks in self.edges():
            graph.add_edge(u, v, marks=marks)
            if marks not in _ONE_WAY:
                graph.add_edge(v, u, marks=mirrored(marks))
        return graph


def _current_marks(graph: nx.Graph, u: Any, v: Any, data: dict[str, Any]) -> str:
    """Return an arc's marks. Where arcs were added or removed since, the arcs decide."""
    marks = data.get("marks")
    if isinstance(marks, dict) and {u, v} <= marks.keys():  # pgmpy's MAG
        return f"{mirrored(str(marks[u]))}-{marks[v]}"
    if data.get("type") == "bidirected":  # pgmpy's ADMG
        return "<->"
    if not graph.is_directed():
        return "---"
    if marks is not None and marks not in MARKS:
        return str(marks)  # refused by `add`
    if graph.is_multigraph():
        return marks or "-->"
    if not graph.has_edge(v, u):
        return marks if marks in _ONE_WAY else "-->"
    other = graph.edges[v, u].get("marks")
    kept = {marks, other if other not in MARKS else mirrored(other)} - {None}
    return str(kept.pop()) if len(kept) == 1 and not {marks, other} & {*_ONE_WAY} else "---"


def edge_data(graph: nx.Graph, u: Any, v: Any, marks: str) -> dict[str, Any]:
    """Return an edge's attributes, with the status mended if the user has edited the edge."""
    data = dict(graph.get_edge_data(u, v) or {})
    if "status" in data and data.get("marks", marks) != marks:
        data["status"] = "given" if marks == "-->" else "open"
    return data


def require_acyclic(edges: Iterable[Edge], what: str) -> None:
    """Raise an error that names the nodes of a cycle, if there is one."""
    graph = nx.DiGraph(sorted(edges, key=str))
    if not nx.is_directed_acyclic_graph(graph):
        cycle = [str(edge[0]) for edge in nx.find_cycle(graph)]
        raise AnmcheckError(
            f"{what} a cycle: {' -> '.join([*cycle, cycle[0]])}; remove or turn one of these edges"
        )
