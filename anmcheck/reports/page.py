"""One self-contained web page for a result, and the fragment that notebooks show."""

from __future__ import annotations

import base64
import hashlib
from collections.abc import Iterable
from html import escape
from importlib import resources
from typing import Any

from anmcheck.reports.plots import picture, plot
from anmcheck.reports.tables import Summary, cell_text, summarise

MOST_PLOTS = 200
_NOTEBOOK_ROWS = 60
_STYLE, _SCRIPT = (
    resources.files("anmcheck.reports").joinpath(name).read_text("utf-8")
    for name in ("page.css", "page.js")
)


def fragment(result: Any) -> str:
    """Return a table and its legend as HTML."""
    summary = summarise(result)
    hidden = len(summary.rows) - _NOTEBOOK_ROWS
    more = [f"and {hidden} more rows"] if hidden > 0 else []
    return _table(summary._replace(rows=summary.rows[:_NOTEBOOK_ROWS]), {}) + _lines(
        [*more, *summary.legend]
    )


def page(result: Any, settings: dict[str, Any], pairs: Iterable[tuple[int, Any]] = ()) -> str:
    """Return the report. `pairs` gives results to plot, each with its row in the table."""
    summary = summarise(result)
    plots = {
        row: f'<details id="plot-{row}"><summary>{_text(summary.rows[row][0])}: '
        f"{_text(pair.verdict)}</summary>{_image(pair, 'Both directions')}</details>"
        for row, pair in pairs
    }
    digest = base64.b64encode(hashlib.sha256(_SCRIPT.encode()).digest()).decode()
    policy = (
        "default-src 'none'; img-src data:; style-src 'unsafe-inline'; "
        f"script-src 'sha256-{digest}'"
    )
    count = f"<p>Plots of {len(plots)} of the {len(summary.rows)} pairs.</p>"
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>anmcheck report</title><style>{_STYLE}</style></head><body>",
            f"<h1>anmcheck report</h1>{_lines(summary.legend)}<h2>Results</h2>",
            '<input type="search" placeholder="Filter rows" aria-label="Filter rows">',
            f'<div class="scroll" id="results">{_table(summary, plots, sortable=True)}</div>',
            f"<h2>Overview</h2>{_image(result, 'The graph, or the scores of the pairs')}",
            f"<h2>Settings</h2>{_lines(f'{key}: {value}' for key, value in settings.items())}",
            *([f"<h2>Pairs</h2>{count}", *plots.values()] if plots else []),
            f"<script>{_SCRIPT}</script></body></html>\n",
        ]
    )


def _text(value: Any) -> str:
    return escape(cell_text(value)).replace("$", "&#36;")


def _lines(lines: Iterable[str]) -> str:
    return "<p>" + "<br>".join(map(_text, lines)) + "</p>"


def _image(result: Any, description: str) -> str:
    data = base64.b64encode(picture(plot(result), "png", 80)).decode()
    return f'<img loading="lazy" alt="{description}" src="data:image/png;base64,{data}">'


def _table(summary: Summary, plots: dict[int, str], sortable: bool = False) -> str:
    def cell(value: Any, link: int | None) -> str:
        if isinstance(value, int | float):
            return f'<td data-value="{float(value)!r}">{_text(value)}</td>'
        if link in plots:
            return f'<td><a href="#plot-{link}">{_text(value)}</a></td>'
        return f"<td>{_text(value)}</td>"

    names = (
        f"<button>{_text(name)}</button>" if sortable else _text(name) for name in summary.header
    )
    head = "".join(f"<th>{name}</th>" for name in names)
    rows = "\n".join(
        "<tr>" + "".join(cell(value, None if j else i) for j, value in enumerate(row)) + "</tr>"
        for i, row in enumerate(summary.rows)
    )
    return f"<table><thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table>"
