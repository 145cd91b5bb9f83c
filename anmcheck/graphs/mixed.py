"""A graph whose edges have a tail, an arrowhead or a circle at each end."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Iterable, Iterator
from typing import Any

import networkx as nx

from anmcheck.errors import AnmcheckError

Node = Hashable
Edge = tuple[Any, Any]

TAIL, ARROW, CIRCLE = "-", ">", "o"
MARKS = tuple(f"{left}-{right}" for left in "-<o" for right in "->o")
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
        for u, v, data in graph.edges(data=True):
            marks = data.get("marks", "-->") if graph.is_directed() else "---"
            result.add(u, v, marks)
        return result

    def to_networkx(self) -> nx.DiGraph:
        """Convert to a DiGraph, in which an edge with no single arrowhead points both ways."""
        graph = nx.DiGraph(**({"kind": self.kind} if self.kind else {}))
        graph.add_nodes_from(self.adjacent)
        for u, v, marks in self.edges():
            graph.add_edge(u, v, marks=marks)
            if marks not in ("-->", "o->"):
                graph.add_edge(v, u, marks=mirrored(marks))
        return graph


def require_acyclic(edges: Iterable[Edge], what: str) -> None:
    """Raise an error that names the nodes of a cycle, if there is one."""
    graph = nx.DiGraph(sorted(edges, key=str))
    if not nx.is_directed_acyclic_graph(graph):
        cycle = [str(edge[0]) for edge in nx.find_cycle(graph)]
        raise AnmcheckError(
            f"{what} a cycle: {' -> '.join([*cycle, cycle[0]])}; make one of these edges undirected"
        )
