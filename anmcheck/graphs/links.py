"""The one record of a link, and the summary graph as a view of such records."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from anmcheck.errors import AnmcheckError

# Readers hold names and discovery holds numbers, in these same records.
Edge = tuple[Any, Any]

ONE_WAY = ("-->", "o->")  # networkx holds these as one arc, and all others as two
_LAGGED_NAME = re.compile(r"(.+):([0-9]{1,6})", re.DOTALL)


class Link(NamedTuple):
    """The source, so many steps back, is joined to the target. The marks are Tetrad's."""

    source: Any
    target: Any
    lag: int
    marks: str

    def __str__(self) -> str:
        return f"{at_lag(self.source, self.lag)} {self.marks} {self.target}"


class Arc(NamedTuple):
    """What a summary graph shows from one node to another, and the links behind it."""

    marks: str
    links: list[Link]

    @property
    def lags(self) -> list[int]:
        """Those at which it has the marks that it shows."""
        return [link.lag for link in self.links if link.marks == self.marks]

    @property
    def lag_attributes(self) -> dict[str, object]:
        """Each link is spelled out only where the marks and the lags do not say it all."""
        if self.links and len(self.lags) == len(self.links):
            return {"lags": self.lags}
        by_lag = [{"lag": link.lag, "marks": link.marks} for link in self.links]
        return {"lags": self.lags, "by_lag": by_lag}


def mirrored(marks: str) -> str:
    """Write an edge such as ``o->`` from its other end."""
    return marks[::-1].translate(str.maketrans("<>", "><"))


def at_lag(node: Any, lag: int | None) -> str:
    """Write a node so many steps back, as Tetrad does."""
    return f"{node}:{lag}" if lag else str(node)


def split_lag(name: Any) -> tuple[str, int] | None:
    """Read a name such as ``rain:2``."""
    match = _LAGGED_NAME.fullmatch(str(name))
    return (match[1], int(match[2])) if match else None


def lags_in(given: object, subject: str) -> list[int]:
    """Read a list of lags, or its text. Anything empty gives none."""
    if given is None or (isinstance(given, float) and given != given):
        return []
    words = given if isinstance(given, list | tuple) else re.findall(r"[^\s,;\[\]()]+", str(given))
    if not all(re.fullmatch(r"[0-9]{1,6}(\.0)?", str(word)) for word in words):
        raise AnmcheckError(f"the lags of {subject} must be whole numbers, not {given!r}")
    return sorted({int(float(word)) for word in words})


def summary_of(links: Iterable[Link]) -> dict[Edge, Arc]:
    """Return the arcs between different nodes.

    An edge without a direction is an arc each way. Beside a delayed arrow it gives way, and stays
    among that arrow's links.
    """
    behind: dict[Edge, set[Link]] = {}
    for link in links:
        u, v, lag, marks = link
        if u != v:
            behind.setdefault((u, v), set()).add(link)
            if marks not in ONE_WAY:
                back = behind.setdefault((v, u), set())
                back.update(() if lag else [Link(v, u, 0, mirrored(marks))])
    shown = {arc: _strongest(own) for arc, own in behind.items()}
    return {
        (u, v): Arc(shown[u, v], sorted(own, key=lambda link: link.lag))
        for (u, v), own in behind.items()
        if shown[u, v] in ONE_WAY or shown[v, u] not in ONE_WAY or any(link.lag for link in own)
    }


def _strongest(links: set[Link]) -> str:
    """The way back of a delayed ``<->`` has no link of its own."""
    marks = [link.marks for link in sorted(links, key=lambda link: link.lag)]
    return next((each for each in ONE_WAY if each in marks), marks[0] if marks else "<->")
