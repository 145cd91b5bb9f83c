"""Results as titled tables, which both the terminal and the web page show."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any, NamedTuple

from anmcheck.results.batches import BatchResult, Pair, PairRecord
from anmcheck.results.checks import GraphCheck
from anmcheck.results.pairs import MEANINGS, SIGNS, PairResult
from anmcheck.results.tests import INTERVAL_METHODS, GoodnessOfFit

STATUSES = {
    "given": "the input or the knowledge had this arrowhead",
    "tested": "the model fits this way, and not the other",
    "implied": "it follows from other arrows, or from which nodes are independent",
    "forced": "the data can't tell; this is the best guess",
    "open": "the data can't tell",
}
CAUTION = "'Fits' is no proof: confounding, selection and feedback can mislead a verdict."


class Summary(NamedTuple):
    """A table, and the lines that explain it."""

    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    legend: Sequence[str]
    subjects: Sequence[frozenset[Any]] = ()  # of a graph: the edge or the node in each row

    @property
    def numeric(self) -> list[bool]:
        """Which columns hold numbers, and so are set to the right."""
        columns = (
            [row[j] for row in self.rows if row[j] is not None] for j in range(len(self.header))
        )
        return [
            bool(own) and all(isinstance(value, int | float) for value in own) for own in columns
        ]


def summarise(result: Any, level: float = 0.95) -> Summary:
    """Tabulate any result."""
    if isinstance(result, PairResult):
        result = BatchResult((PairRecord.of(Pair("pair", result.x, result.y), result, None),))
    if isinstance(result, BatchResult):
        return _batch(result)
    if isinstance(result, GraphCheck):
        return _check(result)
    if isinstance(result, GoodnessOfFit):
        return _test(result, level)
    return _graph(result) if hasattr(result, "edges") else _benchmark(result)


def cell_text(value: Any) -> str:
    """Format a cell, with control characters made visible so that they cannot steer a terminal."""
    text = "" if value is None else f"{value:.3g}" if isinstance(value, float) else str(value)
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def as_text(summary: Summary) -> str:
    """Lay a table out for a terminal. Notes go under it, where they have room."""
    header, rows = list(summary.header), [list(row) for row in summary.rows]
    notes = []
    if header[-1] == "notes":
        notes = [f"  {cell_text(row[0])}: {cell_text(row[-1])}" for row in rows if row[-1]]
        header, rows = header[:-1], [row[:-1] for row in rows]
    table = [header, *([cell_text(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    numeric = summary.numeric[: len(header)]
    lines = [
        "  ".join(
            c.rjust(w) if right else c.ljust(w)
            for c, w, right in zip(row, widths, numeric, strict=True)
        ).rstrip()
        for row in table
    ]
    parts = (lines, notes and ["Notes", *notes], list(map(cell_text, summary.legend)))
    return "\n\n".join("\n".join(part) for part in parts if part) + "\n"


def _pieces(pieces: Iterable[Sequence[float]]) -> str:
    return " or ".join("0" if high == 0 else f"[{low:.3g}, {high:.3g}]" for low, high in pieces)


def _batch(batch: BatchResult) -> Summary:
    sides = list(SIGNS) if any(record.intervals for record in batch) else []
    header = [
        "pair",
        "n",
        "verdict",
        "direction",
        "score",
        "probability",
        "model",
        "p forward",
        "p backward",
    ]
    rows = []
    for r in batch:
        link = {"forward": "->", "backward": "<-"}.get(r.direction or "", "?")
        x, y = (name if len(name) <= 30 else name[:27] + "..." for name in (r.x, r.y))
        direction = f"{x} {link} {y}" * (r.score is not None) + " (forced)" * bool(r.forced)
        row = [
            r.id,
            r.n,
            r.verdict,
            direction,
            r.score,
            r.probability,
            r.model,
            r.p_forward,
            r.p_backward,
        ]
        intervals = [r.intervals and _pieces(r.intervals[side]["pieces"]) for side in sides]
        rows.append([*row, *intervals, "; ".join(r.notes)])
    legend = [
        f"{verdict} ({count}): {MEANINGS[verdict]}"
        for verdict, count in batch.counts.items()
        if count
    ]
    if any(record.forced for record in batch):
        legend.append(
            "(forced): the tests did not decide, and the direction is the sign of the score"
        )
    if sides:
        legend.append(
            "An interval without zero is narrow but, near zero, rough: see `anmcheck test`."
        )
    legend += [
        "x is the name on the left; the probability is that of x -> y, and the score its log-odds.",
        CAUTION,
    ]
    return Summary([*header, *(f"root-HSIC {side}" for side in sides), "notes"], rows, legend)


def _graph(graph: Any) -> Summary:
    from anmcheck.graphs.mixed import MixedGraph, edge_data

    revised = ["change", "gain"] if "dropped" in graph.graph else []
    keys = [
        "status",
        *revised,
        "verdict",
        "score",
        "probability",
        "model",
        "p_forward",
        "p_backward",
        "notes",
    ]
    edges = [
        (u, v, m, edge_data(graph, u, v, m)) for u, v, m in MixedGraph.from_networkx(graph).edges()
    ]
    edges += [
        (d["source"], d["target"], d["marks"], d | {"change": "dropped"})
        for d in graph.graph.get("dropped", ())
    ]
    rows = [[f"{u} {marks} {v}", *map(data.get, keys)] for u, v, marks, data in edges]
    counts = Counter(str(row[1]) for row in rows)
    legend = [
        f"{status} ({counts[status]}): {meaning}"
        for status, meaning in STATUSES.items()
        if counts[status]
    ]
    legend += ["gain: the log-likelihood that an edge adds, less its price"] * bool(revised)
    notes = [f"Note: {graph.graph['notes']}"] if graph.graph.get("notes") else []
    header = ["edge", *(key.replace("_", " ") for key in keys)]
    return Summary(header, rows, [*legend, *notes, CAUTION], [frozenset(e[:2]) for e in edges])


def _check(check: GraphCheck) -> Summary:
    rows = [
        [
            str(r.node),
            ", ".join(map(str, r.parents)),
            r.model,
            r.pvalue,
            "yes" if r.rejected else "no",
            r.hsic,
            r.suggestion,
            "; ".join(r.notes),
        ]
        for r in check.nodes
    ]
    failed = sum(row.rejected for row in check.nodes)
    legend = [
        f"{failed} of {len(rows)} nodes are rejected. The p-values are adjusted for their number.",
        "A rejected node's noise depends on its parents, or on another node that is no descendant.",
        *(f"Note: {note}" for note in check.notes),
        CAUTION,
    ]
    header = ["node", "parents", "model", "pvalue", "rejected", "hsic", "suggestion", "notes"]
    return Summary(header, rows, legend, [frozenset([row.node]) for row in check.nodes])


def _test(fit: GoodnessOfFit, level: float) -> Summary:
    intervals = {method: fit.confidence_interval(level, method) for method in INTERVAL_METHODS}
    union = intervals["union"]
    rows: list[Sequence[Any]] = [
        ("rows", fit.n),
        ("model", fit.model),
        ("scorer", f"{fit.scorer} ({fit.calibration})"),
        ("statistic", fit.statistic),
        ("p-value", fit.pvalue),
        ("HSIC, V-statistic", fit.hsic),
        ("HSIC, U-statistic", fit.hsic_u),
        *((f"root-HSIC, {level * 100:g}% {m}", _pieces(i.pieces)) for m, i in intervals.items()),
        ("union includes zero", "yes" if union.includes_zero else "no"),
        ("delta diagnostic", union.diagnostic),
        ("bandwidth of x", fit.bandwidth or "none"),
        ("bandwidth of the residuals", fit.residual_bandwidth or "none"),
    ]
    outcome = (
        f"Rejected at level {fit.alpha:g}: the noise of {fit.y} depends on {fit.x}."
        if fit.rejected
        else f"Not rejected at level {fit.alpha:g}: no sign that the noise of {fit.y} depends on "
        f"{fit.x}. That is no proof."
    )
    warnings = [f"Warning: {union.warning}."] if union.warning else []
    return Summary(
        ["quantity", "value"], rows, [outcome, *warnings, *(f"Note: {n}" for n in fit.notes)]
    )


def _benchmark(result: Any) -> Summary:
    low, high = result.accuracy_interval
    rows: list[Sequence[Any]] = [
        ("suite", f"{result.suite}, {len(result.batch)} pairs"),
        ("forced-choice accuracy", f"{result.accuracy:.1%} (95% interval {low:.1%} to {high:.1%})"),
        ("AUROC", "undefined" if result.auroc is None else result.auroc),
        ("log loss", "undefined" if result.log_loss is None else result.log_loss),
        ("decided verdicts", f"{result.right} right, {result.wrong} wrong"),
        (
            "precision of decided verdicts",
            "undefined" if result.precision is None else f"{result.precision:.1%}",
        ),
        ("verdicts", ", ".join(f"{n} {verdict}" for verdict, n in result.batch.counts.items())),
    ]
    for tenth in range(1, 11):
        accuracy = next(value for rate, value in result.curve if rate >= tenth / 10 - 1e-9)
        rows.append((f"accuracy at a decision rate of {tenth / 10:.0%}", f"{accuracy:.1%}"))
    rows.append(("time", f"{result.seconds:.1f} s"))
    legend = [
        f"Protocol: {result.protocol}.",
        "A random half of the pairs had their columns swapped. The largest scores decide first.",
    ]
    return Summary(["measure", "value"], rows, legend)


def short(name: Any, most: int = 32) -> str:
    """Fit a name into a plot."""
    text = cell_text(str(name))
    return text if len(text) <= most else text[: most - 1] + "…"


def html_text(value: Any) -> str:
    """Format a cell for a web page or a notebook, where a dollar would start mathematics."""
    return escape(cell_text(value)).replace("$", "&#36;")


def label_width(node: Any) -> float:
    """Return about how many inches a node's box takes."""
    return 0.25 + 0.085 * len(short(node, 24))
