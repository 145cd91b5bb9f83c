"""Reads ``--tiers "age,sex < bmi < outcome"``."""

from __future__ import annotations

import itertools
import re
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace

from anmcheck.errors import AnmcheckError
from anmcheck.graphs.knowledge import Knowledge
from anmcheck.graphs.mixed import require_acyclic

_NAME = re.compile(r'\s*(?:"((?:[^"]|"")+)"|([^,<"]*[^,<"\s]))\s*([,<]|\Z)')


def with_tiers(known: Knowledge | None, chains: Sequence[str]) -> Knowledge:
    """Add chains of tiers. Each orders only its own names, so all but the first forbid arrows."""
    known = known or Knowledge()
    first, *others = filter(None, [known.tiers, *map(_tiers, chains)])
    further = [arrow for tiers in others for arrow in _in_order(tiers)]
    if further:
        require_acyclic([*_in_order(first), *further], "the tiers form")
    return replace(known, tiers=first, forbidden=[*known.forbidden, *((v, u) for u, v in further)])


def _in_order(tiers: Sequence[Iterable[Hashable]]) -> list[tuple[Hashable, Hashable]]:
    pairs = itertools.combinations(tiers, 2)
    return [arrow for early, late in pairs for arrow in itertools.product(early, late)]


def _tiers(chain: str) -> list[list[str]]:
    tiers: list[list[str]] = [[]]
    place, mark = 0, ","
    while mark and (match := _NAME.match(chain, place)):
        tiers[-1].append(match[2] or match[1].replace('""', '"'))
        place, mark = match.end(), match[3]
        tiers += [[]] if mark == "<" else []
    if mark or len(tiers) < 2:
        raise AnmcheckError(
            f'cannot read --tiers {chain!r}; write causes first, as in "age,sex < bmi < outcome", '
            "with double quotes round a name that holds , or <"
        )
    return tiers
