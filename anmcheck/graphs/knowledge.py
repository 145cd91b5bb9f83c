"""Background knowledge: tiers, required edges and forbidden edges."""

from __future__ import annotations

import fnmatch
import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from anmcheck.errors import AnmcheckError, listing
from anmcheck.graphs.matching import spellings
from anmcheck.graphs.mixed import Edge, MixedGraph, require_acyclic


@dataclass(frozen=True, kw_only=True)
class Knowledge:
    """What is known beforehand. No arrow points from a later tier to an earlier one.

    Edges are (cause, effect) pairs. A name may hold the wildcard ``*``.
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


def apply_knowledge(graph: MixedGraph, knowledge: Knowledge, columns: Sequence[Any]) -> None:
    """Orient the edges that the knowledge settles. A contradiction is an error."""
    by_text = spellings(columns)

    def expand(name: Any) -> list[Any]:
        if str(name) in by_text:
            return [by_text[str(name)]]
        found = fnmatch.filter(by_text, str(name)) if "*" in str(name) else []
        if not found:
            raise AnmcheckError(f"the knowledge names {name!r}, which is no column of the data")
        return [by_text[text] for text in found]

    def expand_all(edges: Iterable[Edge]) -> set[Edge]:
        return {pair for u, v in edges for pair in itertools.product(expand(u), expand(v))}

    tier: dict[Any, int] = {}
    for position, names in enumerate(knowledge.tiers):
        for node in itertools.chain.from_iterable(map(expand, names)):
            if tier.setdefault(node, position) != position:
                raise AnmcheckError(f"the knowledge puts {node} in two tiers; keep one")
    required, forbidden = expand_all(knowledge.required), expand_all(knowledge.forbidden)

    def barred(u: Any, v: Any) -> bool:
        return (u, v) in forbidden or (u in tier and v in tier and tier[u] > tier[v])

    clashes = sorted(f"{u} -> {v}" for u, v in required if barred(u, v))
    if clashes:
        raise AnmcheckError(
            f"the knowledge both requires and forbids (by edge or by tier) {listing(clashes)}"
        )
    require_acyclic(required, "the required edges form")
    absent = sorted(f"{u} -> {v}" for u, v in required if v not in graph.adjacent.get(u, ()))
    if absent:
        graph.notes.append(f"required, but not in the skeleton and so not added: {listing(absent)}")
    for u, v, marks in list(graph.edges()):
        ruled_out = [barred(a, b) or (b, a) in required for a, b in ((u, v), (v, u))]
        if not any(ruled_out):
            continue
        if graph.kind == "pag" and not {(u, v), (v, u)} & required and marks not in ("-->", "---"):
            # That u does not cause v leaves a hidden common cause open: only that circle changes.
            left = "<" if ruled_out[0] and marks[0] == "o" else marks[0]
            graph.set(u, v, f"{left}-{'>' if ruled_out[1] and marks[2] == 'o' else marks[2]}")
        elif all(ruled_out):
            raise AnmcheckError(
                f"the knowledge forbids both directions of {u} {marks} {v}, and no edge is ever "
                "dropped; remove the edge or the rule"
            )
        elif marks == "<->" or (ruled_out[0] and marks[2] == ">"):
            raise AnmcheckError(
                f"the knowledge contradicts {u} {marks} {v} in the graph; mend either"
            )
        else:
            graph.set(u, v, "<--" if ruled_out[0] else "-->")
