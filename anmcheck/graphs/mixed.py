"""A graph whose edges have a tail, an arrowhead or a circle at each end."""

from __future__ import annotations

import copy
import itertools
import re
from collections.abc import Callable, Hashable, Iterable, Iterator
from enum import StrEnum
from typing import Any

import networkx as nx

from anmcheck.errors import AnmcheckError

Node = Hashable
Edge = tuple[Any, Any]
EdgeData = Callable[[Node, Node], dict[str, str | float]]  # gives an arc's evidence, for a writer

TAIL, ARROW, CIRCLE = "-", ">", "o"
MARKS = tuple(f"{left}-{right}" for left in "-<o" for right in "->o")
_ONE_WAY = ("-->", "o->")  # networkx holds these as one arc, and all others as two
FEEDBACK = "<=>"  # two arrows; files and networkx hold them as two edges


class Kind(StrEnum):
    """What a graph vouches for."""

    SKELETON = "skeleton"  # its edges
    CPDAG = "cpdag"  # and that it shows every collider
    PAG = "pag"  # its marks, where causes may be hidden


class Naming(StrEnum):
    """How nodes find their columns."""

    NAME = "name"
    POSITION = "position"
    EITHER = "either"  # it is not known


def mirrored(marks: str) -> str:
    """Write an edge such as ``o->`` from its other end."""
    return marks[::-1].translate(str.maketrans("<>", "><"))


class MixedGraph:
    """Nodes in order, and for each edge its marks in Tetrad's notation, such as ``-->``."""

    def __init__(self, nodes: Iterable[Node] = (), kind: Kind | None = None) -> None:
        self.adjacent: dict[Any, dict[Any, str]] = {node: {} for node in nodes}
        self.kind = kind  # None where the source does not say
        self.notes: list[str] = []
        self.latents: list[Any] = []
        self.selected: list[Any] = []  # nodes by whose values the rows were chosen
        self.also_confounded: list[Edge] = []  # adjacent nodes that shared a latent parent
        self.lags: dict[Edge, tuple[int, ...]] = {}  # of arcs, and under (v, v) of a node's past
        self.naming = Naming.NAME
        self.heading: Edge | None = None  # a list's first row, if it may be a header

    def add_node(self, node: Node) -> None:
        """Add a node, if it is new."""
        self.adjacent.setdefault(node, {})

    def add(self, u: Node, v: Node, marks: str, both_ways: str = FEEDBACK) -> None:
        """Add an edge. Some formats write an undirected edge as arrows `both_ways`."""
        if u == v:
            raise AnmcheckError(f"the graph has a cycle: {u} -> {u}; remove the self-loop")
        if marks not in (*MARKS, FEEDBACK):
            raise AnmcheckError(
                f"the edge {u} {marks} {v} has unknown marks; use --> --- <-> o-> o-o"
            )
        self.add_node(u)
        self.add_node(v)
        old = self.adjacent[u].get(v, marks)
        if {old, marks} == {"-->", "<--"} or (old == both_ways and marks in ("-->", "<--")):
            marks = both_ways
        elif old != marks:
            raise AnmcheckError(
                f"the graph has both {u} {old} {v} and {u} {marks} {v}, and two nodes can have one "
                "edge here; keep one"
            )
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
        graph.add_edges_from((u, v) for u, v, marks in self.written() if marks == "-->")
        return graph

    def copy(self) -> MixedGraph:
        """Return a copy that can be changed."""
        result = copy.copy(self)
        result.adjacent = {node: dict(others) for node, others in self.adjacent.items()}
        result.notes, result.latents = list(self.notes), list(self.latents)
        result.also_confounded = list(self.also_confounded)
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

    def written(self) -> Iterator[tuple[Any, Any, str]]:
        """Yield the edges as files hold them, with feedback as two arrows."""
        for u, v, marks in self.edges():
            if marks == FEEDBACK:
                yield from ((u, v, "-->"), (v, u, "-->"))
            else:
                yield u, v, marks

    def relabelled(self, names: dict[Any, Any]) -> MixedGraph:
        """Return a copy with new names, its nodes and neighbours in the order of `names`."""
        result, rank = MixedGraph(names.values(), self.kind), {n: i for i, n in enumerate(names)}
        for u in names:
            neighbours = sorted(self.adjacent[u], key=rank.__getitem__)
            result.adjacent[names[u]] = {names[v]: self.adjacent[u][v] for v in neighbours}
        result.notes = list(self.notes)
        result.latents = [names[node] for node in self.latents if node in names]
        result.selected = [names[node] for node in self.selected if node in names]
        result.also_confounded = [
            (names[u], names[v]) for u, v in self.also_confounded if {u, v} <= {*names}
        ]
        result.lags = {
            (names[u], names[v]): lags for (u, v), lags in self.lags.items() if {u, v} <= {*names}
        }
        return result

    def inferred_kind(self) -> Kind:
        """A CPDAG with any arrow has an unshielded collider; other arrows are just knowledge."""
        if any(marks not in ("-->", "---") for _, _, marks in self.written()):
            return Kind.PAG
        if self.kind is not None:
            return self.kind
        for neighbours in self.adjacent.values():
            parents = [node for node, marks in neighbours.items() if marks == "<--"]
            if any(b not in self.adjacent[a] for a, b in itertools.combinations(parents, 2)):
                return Kind.CPDAG
        return Kind.SKELETON

    @classmethod
    def from_networkx(cls, graph: nx.Graph) -> MixedGraph:
        """Convert a networkx graph, honouring the `marks` that anmcheck's own graphs carry."""
        kind = graph.graph.get("kind")
        result = cls(graph.nodes, Kind(kind) if kind in list(Kind) else None)
        result.latents = [node for node, mark in graph.nodes(data="latent") if _is_true(mark)]
        result.selected = [node for node, mark in graph.nodes(data="selection") if _is_true(mark)]
        if graph.graph.get("naming") in list(Naming):
            result.naming = Naming(graph.graph["naming"])
        for node, lags in graph.nodes(data="lags"):
            result.set_lags(node, node, lags)
        filled = len(graph) > 1 and all(graph.has_edge(node, node) for node in graph)
        for u, v, data in graph.edges(data=True):
            if u != v or not filled:  # a loop on every node is a matrix's diagonal
                marks = _current_marks(graph, u, v, data)
                result.add(u, v, marks, FEEDBACK if data.get("marks") == "-->" else "---")
                result.set_lags(u, v, data.get("lags"))
        return result

    def set_lags(self, u: Node, v: Node, lags: object) -> None:
        """Record an arc's lags, from a list of them or its text. Anything empty is passed over."""
        if lags is None or lags != lags:
            return
        words = (
            list(lags)
            if isinstance(lags, list | tuple)
            else re.findall(r"[^\s,;\[\]()]+", str(lags))
        )
        if not all(re.fullmatch(r"[0-9]{1,6}(\.0)?", str(word)) for word in words):
            raise AnmcheckError(f"the lags of {u} -> {v} must be whole numbers, not {lags!r}")
        if words:
            self.lags[u, v] = tuple(sorted(int(float(word)) for word in words))

    def to_networkx(self) -> nx.DiGraph:
        """Convert to a DiGraph, in which an edge with no single arrowhead points both ways."""
        graph = nx.DiGraph(**({"kind": self.kind.value} if self.kind else {}))
        graph.add_nodes_from(self.adjacent)
        graph.add_nodes_from(self.latents, latent=True)
        graph.add_nodes_from(self.selected, selection=True)
        for u, v, marks in self.written():
            graph.add_edge(u, v, marks=marks)
            if marks not in _ONE_WAY:
                graph.add_edge(v, u, marks=mirrored(marks))
        for (u, v), lags in self.lags.items():
            if u == v and u in graph:
                graph.nodes[u]["lags"] = list(lags)
            elif graph.has_edge(u, v):
                graph.edges[u, v]["lags"] = list(lags)
                if graph.edges[u, v]["marks"] not in _ONE_WAY:
                    graph.edges[v, u].setdefault("lags", list(lags))
        return graph


def _is_true(mark: object) -> bool:
    """GML has no truth values, and writes 1."""
    return str(mark).lower() in ("true", "1")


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
    if marks == other == "-->":
        return FEEDBACK
    kept = {marks, other if other not in MARKS else mirrored(other)} - {None}
    return str(kept.pop()) if len(kept) == 1 and not {marks, other} & {*_ONE_WAY} else "---"


def edge_data(graph: nx.Graph, u: Any, v: Any, marks: str) -> dict[str, Any]:
    """Return an edge's attributes, with the status mended if the user has edited the edge."""
    data = dict(graph.get_edge_data(u, v) or {})
    if "status" in data and marks != FEEDBACK and data.get("marks", marks) != marks:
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
