"""One self-contained web page for a result, and the fragment that notebooks show."""

from __future__ import annotations

import base64
import hashlib
import re
from collections.abc import Collection, Iterable
from importlib import resources
from typing import Any

from anmcheck.reports.plots import picture, plot
from anmcheck.reports.scatter import scatter
from anmcheck.reports.summaries import summarise
from anmcheck.reports.text import Summary, html_text, label_width
from anmcheck.results.batches import BatchResult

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
    table = _table(summary._replace(rows=summary.rows[:_NOTEBOOK_ROWS]), {})
    return _lines([summary.findings]) + table + _further(summary) + _lines([*more, *summary.legend])


def _further(summary: Summary) -> str:
    """Return the further tables, and the notes."""
    parts = [
        f'<h2>{html_text(title)}</h2><div class="scroll grid">{_table(table, {})}</div>'
        for title, table in summary.more
    ]
    if summary.notes:
        items = "".join(f"<li>{html_text(note)}</li>" for note in summary.notes)
        parts.append(f"<h2>Notes</h2><ul>{items}</ul>")
    return "".join(parts)


def page(result: Any, settings: dict[str, Any], pairs: Iterable[tuple[int, Any]] = ()) -> str:
    """Return the report. `pairs` gives results to plot, each with its row in the table."""
    summary, figure = summarise(result), plot(result)
    table_first = isinstance(result, BatchResult)
    if table_first:
        plots = {
            row: (f"{summary.rows[row][0]}: {pair.verdict}", _image(plot(pair), "Both directions"))
            for row, pair in pairs
        }
        overview = _image(figure, "The graph, or the scores of the pairs")
        heading, lead = "Pairs", f"Plots of {len(plots)} of the {len(summary.rows)} pairs."
    else:
        plots, links = _evidence(result, summary)
        image = _image(figure, "The graph", "svg")
        overview = f'<div class="graph">{image}{_overlay(figure, links)}</div>'
        if plots:
            overview += "<p class=hint>Click an edge or a node for its curve and residuals.</p>"
        heading = "Curves and residuals"
        lead = "Where a model fits, the median and the outer deciles of its noise run level."
    results = (
        '<h2>Results</h2><input type="search" placeholder="Filter rows" aria-label="Filter rows">'
        f'<div class="scroll" id="results">{_table(summary, plots, sortable=True)}</div>'
    )
    results += _lines(summary.legend)
    body = [results, f"<h2>Overview</h2>{overview}"] if table_first else [overview, results]
    details = [
        f'<details id="plot-{key}"><summary>{html_text(title)}</summary>{content}</details>'
        for key, (title, content) in plots.items()
    ]
    shown = (
        f"{key}: {value}"
        for key, value in settings.items()
        if value is not None and key not in ("notes", "dropped", "set_aside")
    )
    digest = base64.b64encode(hashlib.sha256(_SCRIPT.encode()).digest()).decode()
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; "
    policy += f"script-src 'sha256-{digest}'"
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>anmcheck report</title><style>{_STYLE}</style></head>",
            "<body><h1>anmcheck report</h1>",
            f'<p class="findings">{html_text(summary.findings)}</p>',
            *body,
            _further(summary),
            *([f"<h2>{heading}</h2><p>{lead}</p>", *details] if plots else []),
            f'<details class="settings"><summary>Settings</summary>{_lines(shown)}</details>',
            '<dialog><form method="dialog"><button>Close</button></form><div></div></dialog>',
            f"<script>{_SCRIPT}</script></body></html>\n",
        ]
    )


def _evidence(result: Any, summary: Summary) -> tuple[dict[int, tuple[str, str]], dict[Any, int]]:
    """Return the plots of a graph's edges and nodes, and which one each edge or node opens."""
    panels, plots, links = dict(getattr(result, "_panels", {})), {}, {}
    # A row links to the plots under its own number, so feedback has the same plots twice.
    titles = [
        (subject, str(row[0])) for subject, row in zip(summary.subjects, summary.rows, strict=False)
    ]
    for node in getattr(result, "adj", ()):  # a node shows its own noise in each edge's test
        edges = (
            frozenset((node, other))
            for other in dict.fromkeys((*result.pred[node], *result.succ[node]))
        )
        noises = [p for edge in edges for p in panels.get(edge, ()) if p.up == f"noise of {node}"]
        panels[frozenset([node])] = noises
        titles.append((frozenset([node]), f"node {node}"))
    for key, (subject, title) in enumerate(titles):
        if panels.get(subject):
            plots[key], links[subject] = (title, "".join(map(scatter, panels[subject]))), key
    return plots, links


def _overlay(figure: Any, links: dict[Any, int]) -> str:
    """Return unseen shapes that lie over the picture's edges and nodes, and link to their plots."""
    layout, shapes = figure.graph_layout, []
    for (u, v), path in layout.paths.items():
        points = " ".join(f"{x:.2f},{y:.2f}" for x, y in path)
        key = links.get(frozenset((u, v)), links.get(frozenset([v])))
        shapes.append((key, f"{u} \u2013 {v}", f'<polyline points="{points}"/>'))
    for node, (x, y) in layout.nodes.items():
        half = label_width(node) / 2
        box = f'<rect x="{x - half:.2f}" y="{y - 0.15:.2f}" width="{2 * half:.2f}" height="0.3"/>'
        shapes.append((links.get(frozenset([node])), node, box))
    inner = "".join(
        f'<a href="#plot-{key}"><title>{html_text(name)}</title>{shape}</a>'
        for key, name, shape in shapes
        if key is not None
    )
    return f'<svg viewBox="0 0 {layout.size[0]:.2f} {layout.size[1]:.2f}">{inner}</svg>'


def _lines(lines: Iterable[str]) -> str:
    return "<p>" + "<br>".join(map(html_text, lines)) + "</p>"


def _image(figure: Any, description: str, format: str = "png") -> str:
    data = base64.b64encode(picture(figure, format, 80)).decode()
    kind = "svg+xml" if format == "svg" else format
    return f'<img alt="{description}" src="data:image/{kind};base64,{data}">'


def _table(summary: Summary, plots: Collection[int], sortable: bool = False) -> str:
    def cell(value: Any, link: int | None) -> str:
        if isinstance(value, int | float):
            return f'<td data-value="{float(value)!r}">{html_text(value)}</td>'
        if isinstance(value, str) and re.fullmatch(r"[\d.]+\*", value):
            return f'<td class="changed">{value}</td>'
        if link in plots:
            return f'<td><a href="#plot-{link}">{html_text(value)}</a></td>'
        return f"<td>{html_text(value)}</td>"

    names = (
        f"<button>{html_text(name)}</button>" if sortable else html_text(name)
        for name in summary.header
    )
    head = "".join(
        f"<th class=number>{name}</th>" if right else f"<th>{name}</th>"
        for name, right in zip(names, summary.numeric, strict=True)
    )
    rows = "\n".join(
        "<tr>" + "".join(cell(value, None if j else i) for j, value in enumerate(row)) + "</tr>"
        for i, row in enumerate(summary.rows)
    )
    return f"<table><thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table>"
