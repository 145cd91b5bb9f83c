"""A section as a Markdown table, and what moved in it since an earlier run."""

import math
from typing import NamedTuple

from board.estimates import estimate, movement
from board.plan import Kind

ALL = "**all**"
_ROUNDING = 1e-4  # two runs of one case differ by less on other processors


class Move(NamedTuple):
    is_worse: bool
    words: str


def table(section, earlier=None):
    """Return the lines of a section's table, and its moves beyond noise."""
    figures = sorted(section.figures.values(), key=lambda figure: figure.kind is Kind.TIME)
    header = ["", "Cases", *(figure.name for figure in figures)]
    header += ["Cases that differ"] if earlier else []
    lines, moves = [_line(header), "|" + "---|" * len(header)], []
    before = _rows_of(earlier) if earlier else {}
    for name, cases in _rows_of(section).items():
        old, cells = before.get(name, {}), []
        for figure in figures:
            cell = _estimated(figure, cases)
            if move := _move(name, figure, old, cases):
                cell += " **worse**" if move.is_worse else " **better**"
                moves.append(move)
            cells.append(cell)
        differing = [_differing(figures, old, cases, listed=name != ALL)] if earlier else []
        lines.append(_line([name, len(cases), *cells, *differing]))
    return (lines if section.rows else []) + _remarks(section), moves


def _rows_of(section):
    """Return each row's cases, and those of all the pooled rows as one more."""
    rows = {name: row.cases for name, row in section.rows.items()}
    pooled = [name for name, row in section.rows.items() if row.pooled]
    if len(pooled) > 1:
        rows[ALL] = {(name, key): case for name in pooled for key, case in rows[name].items()}
    return rows


def _estimated(figure, cases):
    values = [case[figure.name] for case in cases.values() if figure.name in case]
    found = estimate(figure, values) if values else None
    if found is None:
        return ""
    text = _shown(figure, found.value)
    text += "" if math.isnan(found.error) else f" ± {_shown(figure, found.error)}"
    part, whole = map(sum, zip(*values, strict=True))
    if figure.kind is Kind.SHARE and whole != len(values) and whole.is_integer():
        text += f" ({part:g} of {whole:g})"
    return text


def _move(name, figure, old, new):
    shared = [key for key in new if figure.name in new[key] and figure.name in old.get(key, ())]
    before, after = ([run[key][figure.name] for key in shared] for run in (old, new))
    moved = movement(figure, before, after) if shared else None
    if moved is None or not moved.beyond_noise:
        return None
    start, end = (_shown(figure, estimate(figure, run).value) for run in (before, after))
    return Move(
        moved.is_worse(figure.better),
        f"{name}: {figure.name} went from {start} to {end}, with an error of "
        f"{_shown(figure, moved.error)} on {len(shared)} cases",
    )


def _differing(figures, old, new, listed):
    """Count the cases whose outcome is not the same, and give the first few numbers."""
    names = [figure.name for figure in figures if figure.kind is not Kind.TIME]
    shared = [key for key in new if key in old]
    differing = [
        key
        for key in shared
        if any(
            math.dist(old[key][name], new[key][name]) > _ROUNDING
            for name in names
            if name in old[key] and name in new[key]
        )
    ]
    numbers = f": {', '.join(differing[:5])}" if listed and differing else ""
    return f"{len(differing)} of {len(shared)}{numbers}"


def _remarks(section):
    remarks = []
    for reason in dict.fromkeys(section.skipped.values()):
        rows = [name for name in section.skipped if section.skipped[name] == reason]
        remarks += ["", f"Skipped, since {reason}: {'; '.join(rows)}."]
    for name, row in section.rows.items():
        for number, error in row.failed.items():
            remarks += ["", f"**Failed:** {name}, case {number}: {error}"]
    return remarks


def _shown(figure, value):
    digits = {Kind.SHARE: 3, Kind.MEAN: 3, Kind.COUNT: 2, Kind.TIME: 1}[figure.kind]
    return f"{value:.{digits}f}"


def _line(cells):
    return f"| {' | '.join(map(str, cells))} |"
