"""What the scoreboard is made of: sections, their rows, and the figures in each row."""

from collections.abc import Callable, Mapping, Sequence
from enum import StrEnum
from typing import NamedTuple


class Size(StrEnum):
    """How much is run. The cases of a smaller run are the first of a larger one."""

    SMOKE = "smoke"
    QUICK = "quick"
    FULL = "full"
    LONG = "long"


class Better(StrEnum):
    HIGHER = "higher"
    LOWER = "lower"


class Kind(StrEnum):
    SHARE = "share"  # of events among trials
    COUNT = "count"  # of events, as a mean for each case
    MEAN = "mean"  # of measurements
    TIME = "time"


class Figure(NamedTuple):
    """A column. Each case gives it a part and a whole, and the figure is the ratio of the sums."""

    name: str
    kind: Kind
    better: Better


class Cases(NamedTuple):
    """How many cases each size of run takes."""

    quick: int = 0
    full: int = 0
    long: int = 0

    def at(self, size: Size) -> int:
        return min(self.quick, 2) if size is Size.SMOKE else getattr(self, size)


Outcome = Mapping[Figure, float | tuple[float, float]]  # a lone number has a whole of one


class Row(NamedTuple):
    """One kind of case. `measure` takes a case's number, which is its seed or its table."""

    name: str
    measure: Callable[[int], Outcome]
    cases: Cases
    data: str | None = None  # the folder of ANMCHECK_DATA that it reads
    package: str | None = None  # the peer or plugin that it imports
    pooled: bool = True  # whether it counts in its section's last line; a peer does not
    load: Callable[[], object] | None = None  # fills a cache, before the clock starts


class Section(NamedTuple):
    name: str
    about: str
    rows: Sequence[Row]


def peer(name, measure, count, package, data=None):
    """Return a row of another method, which only the long run has."""
    return Row(name, measure, Cases(long=count), data, package, pooled=False)


def test_set(name, measure, count, data):
    """Return a row of data on which no setting may be chosen, which only the long run has."""
    return Row(name, measure, Cases(long=count), data, pooled=False)
