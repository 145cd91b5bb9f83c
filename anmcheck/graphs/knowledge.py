"""Background knowledge: tiers, required edges and forbidden edges."""

from __future__ import annotations

import difflib
import fnmatch
import itertools
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import networkx as nx

from anmcheck.errors import AnmcheckError, listing
from anmcheck.graphs.matching import spellings
from anmcheck.graphs.mixed import FEEDBACK, Edge, Kind, MixedGraph, require_acyclic


@dataclass(frozen=True, kw_only=True)
class Knowledge:
    """What is known beforehand. A name may hold the wildcard ``*``.

    Parameters
    ----------
    tiers : list of lists of str
        Groups of columns, from early to late. No arrow points from a later tier to an earlier one.
    required : list of (cause, effect)
        Arrows that must be there.
    forbidden : list of (cause, effect)
        Arrows that must not be there.

    Examples
    --------
    >>> import anmcheck
    >>> sample = anmcheck.simulate.causal_arrow(200)
    >>> known = anmcheck.Knowledge(tiers=[["dose"], ["effect"]])
    >>> graph = anmcheck.discover({"dose": sample.x, "effect": sample.y}, knowledge=known)
    >>> list(graph.edges(data="status"))
    [('dose', 'effect', 'given')]
    """

    tiers: Sequence[Iterable[Any]] = ()
    required: Iterable[Edge] = ()
    forbidden: Iterable[Edge] = ()

    def __post_init__(self) -> None:
        tiers = tuple((tier,) if isinstance(tier, str) else tuple(tier) for tier in self.tiers)
        object.__setattr__(self, "tiers", tiers)
        for name in ("required", "forbidden"):
            edges = tuple(getattr(self, name))
            if not all(isinstance(edge, tuple | list) and len(edge) == 2 for edge in edges):
                raise AnmcheckError(f"{name} must be a list of (cause, effect) pairs")
            object.__setattr__(self, name, tuple(map(tuple, edges)))


class Rules:
    """Knowledge in terms of the data's columns. Knowledge that contradicts itself is an error."""

    def __init__(
        self, knowledge: Knowledge, columns: Sequence[Any], latents: Sequence[Any] = ()
    ) -> None:
        self._by_text, self._absent = spellings(columns), set(map(str, latents))
        self._tier: dict[Any, int] = {}
        for position, names in enumerate(knowledge.tiers):
            for node in itertools.chain.from_iterable(map(self._expand, names)):
                if self._tier.setdefault(node, position) != position:
                    raise AnmcheckError(f"the knowledge puts {node} in two tiers; keep one")
        self.required, self._forbidden = (
            {pair for u, v in edges for pair in itertools.product(self._expand(u), self._expand(v))}
            for edges in (knowledge.required, knowledge.forbidden)
        )
        require_acyclic(self.required, "the required edges form")
        if clashes := sorted(f"{u} -> {v}" for u, v in self.required if self.bars(u, v)):
            raise AnmcheckError(
                f"the knowledge both requires and forbids (by edge or by tier) {listing(clashes)}"
            )
        absent = listing(sorted(self._absent - set(map(str, latents))))
        self.notes = []
        if absent:
            self.notes.append(f"not in the data, and passed over in the knowledge: {absent}")

    def _expand(self, name: Any) -> list[Any]:
        text = str(name)
        if text in self._by_text:
            return [self._by_text[text]]
        matches = fnmatch.filter(self._by_text, text) if "*" in text else []
        if not matches and text not in self._absent:
            for column in (known for known in self._by_text if _misspells(text, known)):
                raise AnmcheckError(
                    f"the knowledge names {name!r}, which is no column of the data; did you mean "
                    f"{column!r}? Mend the name or remove it"
                )
            self._absent.add(text)
        return [self._by_text[match] for match in matches]

    def forbids(self, u: Any, v: Any) -> bool:
        """Whether u may not cause v, even later in time."""
        later = u in self._tier and v in self._tier and self._tier[u] > self._tier[v]
        return later or (u, v) in self._forbidden

    def bars(self, u: Any, v: Any) -> bool:
        """Whether u -> v is ruled out."""
        return self.forbids(u, v) or (v, u) in self.required

    def earlier(self, nodes: Sequence[Any]) -> list[tuple[int, int]]:
        """Return the positions of every two nodes of which the first is in an earlier tier."""
        tiers = [(i, self._tier[node]) for i, node in enumerate(nodes) if node in self._tier]
        return [(i, j) for (i, low), (j, high) in itertools.permutations(tiers, 2) if low < high]

    def settles(self, u: Any, v: Any) -> bool:
        """Whether an edge between these nodes could only be u -> v."""
        return self.bars(v, u) and not self.bars(u, v)

    def apply(self, graph: MixedGraph) -> None:
        """Orient the edges that the knowledge settles. A graph that clashes with it yields."""
        graph.notes += self.notes
        absent = sorted(
            f"{u} -> {v}" for u, v in self.required if v not in graph.adjacent.get(u, ())
        )
        if absent:
            graph.notes.append(
                f"required, but not in the skeleton and so not added: {listing(absent)}"
            )
        for u, v, marks in list(graph.edges()):
            ruled_out = self.bars(u, v), self.bars(v, u)
            if not any(ruled_out):
                continue
            if marks == FEEDBACK:
                graph.notes.append(f"reopened the cycle between {u} and {v}")
                marks = reopen(graph, u, v)
            if ruled_out[0] and marks == "-->":
                graph.notes.append(f"reopened {u} --> {v}, which clashes with the knowledge")
                marks = reopen(graph, u, v)
            if (
                graph.kind is Kind.PAG
                and not {(u, v), (v, u)} & self.required
                and marks not in ("-->", "---")
            ):
                # A hidden common cause stays possible, so only that circle changes.
                left = "<" if ruled_out[0] and marks[0] == "o" else marks[0]
                graph.set(u, v, f"{left}-{'>' if ruled_out[1] and marks[2] == 'o' else marks[2]}")
            elif all(ruled_out):
                graph.notes.append(
                    f"dropped {u} {marks} {v}: the knowledge forbids both directions"
                )
                graph.remove(u, v)
                graph.kind = Kind.PAG if graph.kind is Kind.PAG else Kind.SKELETON
            else:
                if marks == "<->" or (ruled_out[0] and marks[2] == ">"):
                    graph.notes.append(
                        f"reopened {u} {marks} {v}, which clashes with the knowledge"
                    )
                graph.set(u, v, "<--" if ruled_out[0] else "-->")

    def open_cycles(self, graph: MixedGraph) -> None:
        """Reopen every arrow that lies on a cycle, unless the knowledge settles it."""
        arrows = graph.arrows()
        for nodes in nx.strongly_connected_components(arrows):
            loose = [edge for edge in arrows.subgraph(nodes).edges if not self.settles(*edge)]
            for u, v in loose:
                reopen(graph, u, v)
            if loose:
                listed = listing(sorted(f"{u} --> {v}" for u, v in loose))
                graph.notes.append(f"reopened the arrows on a cycle: {listed}")
        require_acyclic(graph.arrows().edges, "on this skeleton the knowledge leaves only")


def reopen(graph: MixedGraph, u: Any, v: Any) -> str:
    """Take an edge's direction away. A CPDAG then no longer vouches for its colliders."""
    graph.kind = Kind.PAG if graph.kind is Kind.PAG else Kind.SKELETON
    graph.set(u, v, "o-o" if graph.kind is Kind.PAG else "---")
    return graph.adjacent[u][v]


def _misspells(name: str, column: str) -> bool:
    """Whether a name is close to a column's. With another number, it is another variable."""
    name, column = name.casefold(), column.casefold()
    if re.findall(r"\d+", name) != re.findall(r"\d+", column):
        return False
    return difflib.SequenceMatcher(None, name, column).ratio() >= 0.75
