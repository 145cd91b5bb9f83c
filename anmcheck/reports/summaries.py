"""Each kind of result as a table, with its findings in words."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from anmcheck.errors import counted, listing
from anmcheck.reports.report import chance
from anmcheck.reports.text import CAUTION, Summary, ran_on, short
from anmcheck.results.batches import BatchResult, Pair, PairRecord
from anmcheck.results.benchmarks import BenchmarkResult, Difference
from anmcheck.results.checks import CORRELATED_ROOTS, NO_CLAIM, GraphCheck, NodeCheck
from anmcheck.results.effects import Effects
from anmcheck.results.pairs import MEANINGS, SIGNS, PairResult, grounds_of
from anmcheck.results.tests import INTERVAL_METHODS, GoodnessOfFit

if TYPE_CHECKING:
    from anmcheck.results.kinds import Result

_MOST_NAMED = 3
INTERVAL_LEGEND = "An interval without zero is narrow but, near zero, rough: see `anmcheck test`."
CHECK_LEGEND = (
    "A rejected node's noise depends on its parents, or on another node that is no descendant.",
    "The p-values are adjusted for the number of nodes.",
    CAUTION,
)


def summarise(result: Result, level: float = 0.95) -> Summary:
    """Tabulate any result."""
    if isinstance(result, PairResult | BatchResult):
        return _batch(as_batch(result))
    if isinstance(result, GraphCheck):
        return _check(result)
    if isinstance(result, GoodnessOfFit):
        return _test(result, level)
    if isinstance(result, BenchmarkResult):
        return _benchmark(result)
    if isinstance(result, Effects):
        from anmcheck.reports.effects import summarise_effects

        return summarise_effects(result)
    from anmcheck.reports.graphs import summarise_graph

    return summarise_graph(result)


def as_batch(result: PairResult | BatchResult) -> BatchResult:
    """Return one pair as a batch of one."""
    if isinstance(result, BatchResult):
        return result
    record = PairRecord.of(Pair("pair", result.x, result.y), result, None)
    return BatchResult((record,), {"backend": result.forward.backend})


def pieces(ranges: Iterable[Sequence[float]]) -> str:
    """Write a confidence set."""
    return " or ".join("0" if high == 0 else f"[{low:.3g}, {high:.3g}]" for low, high in ranges)


def _batch(batch: BatchResult) -> Summary:
    sides = list(SIGNS) if any(record.intervals for record in batch) else []
    header = ["pair", "n", "verdict", "direction", "score", "probability", "rests on", "model"]
    header += [
        "p forward",
        "p backward",
        *(f"root-HSIC {side}" for side in sides),
        "reason",
        "notes",
    ]
    legend = [
        f"{verdict} ({count}): {MEANINGS[verdict]}"
        for verdict, count in batch.counts.items()
        if count
    ]
    if any(record.forced for record in batch):
        legend.append("(forced): the tests did not decide, and the direction is the likelier one")
    if sides:
        legend.append(INTERVAL_LEGEND)
    legend += [
        *ran_on(batch.settings),
        "x is the name on the left. The probability is that of x -> y, and the score its log-odds.",
        CAUTION,
    ]
    rows = [_pair_row(record, sides) for record in batch]
    return Summary(header, rows, legend, range(len(rows)), _batch_findings(batch), batch.notes)


def _pair_row(record: PairRecord, sides: Sequence[str]) -> list[object]:
    direction = ""
    if record.score is not None:
        link = {"forward": "->", "backward": "<-"}.get(record.direction or "", "?")
        direction = f"{short(record.x)} {link} {short(record.y)}"
    if record.forced:
        direction += " (forced)"
    intervals = [record.intervals and pieces(record.intervals[side]["pieces"]) for side in sides]
    return [
        record.id,
        record.n,
        record.verdict,
        direction,
        record.score,
        record.probability,
        grounds_of(record.terms or {}),
        record.model,
        record.p_forward,
        record.p_backward,
        *intervals,
        record.reason,
        "; ".join(record.notes),
    ]


def _batch_findings(batch: BatchResult) -> str:
    counts = batch.counts
    if len(batch) > 1 or counts["skipped"] or not len(batch):
        arrows, undecided = (
            counts["forward"] + counts["backward"],
            counts["both"] + counts["neither"],
        )
        skipped = f" {counts['skipped']} could not be tested." if counts["skipped"] else ""
        return (
            f"Of {counted(len(batch), 'pair')}, the data give a direction for {arrows}, and can't "
            f"tell for {undecided}.{skipped}"
        )
    (pair,) = batch.pairs
    cause, effect = (pair.x, pair.y) if (pair.score or 0) >= 0 else (pair.y, pair.x)
    sure = (
        ""
        if pair.probability is None
        else f", with a probability of {chance(max(pair.probability, 1 - pair.probability))}"
    )
    if pair.verdict in SIGNS:
        return f"The data point from {cause} to {effect}{sure}."
    return f"The data can't tell the direction. They lean from {cause} to {effect}{sure}."


def _check(check: GraphCheck) -> Summary:
    rows = [
        [
            str(row.node),
            ", ".join(map(str, row.parents)),
            row.model,
            row.pvalue if row.tested else None,
            _outcome(row),
            row.hsic,
            row.suggestion,
            "; ".join(row.notes),
        ]
        for row in check.nodes
    ]
    header = ["node", "parents", "model", "pvalue", "rejected", "hsic", "suggestion", "notes"]
    subjects = [frozenset([row.node]) for row in check.nodes]
    legend = [*ran_on(check.settings), *CHECK_LEGEND]
    notes = [note for note in check.notes if not note.startswith(CORRELATED_ROOTS)]
    return Summary(header, rows, legend, subjects, _check_findings(check), notes)


def _check_findings(check: GraphCheck) -> str:
    for note in (note for note in check.notes if note.startswith(CORRELATED_ROOTS)):
        return f"{note[0].upper()}{note[1:]}."
    count = len(check.nodes)
    if failed := [row.node for row in check.nodes if row.rejected]:
        findings = (
            f"The data contradict this graph: {len(failed)} of {count} nodes are "
            f"rejected ({listing(failed)})."
        )
    else:
        findings = f"The data do not contradict this graph: 0 of {count} nodes are rejected."
    if untested := [row.node for row in check.nodes if _lacks_its_test(row)]:
        findings += f" {listing(untested)} could not be tested."
    return findings


def _lacks_its_test(row: NodeCheck) -> bool:
    """A root may have nothing to test. The earliest releases saved no note on that."""
    return not row.tested and bool(row.parents or {*row.notes} - {NO_CLAIM})


def _outcome(row: NodeCheck) -> str:
    if not row.tested:
        return "untested"
    return "yes" if row.rejected else "no"


def _test(fit: GoodnessOfFit, level: float) -> Summary:
    intervals = {method: fit.confidence_interval(level, method) for method in INTERVAL_METHODS}
    union = intervals["union"]
    rows: list[Sequence[object]] = [
        ("rows", fit.n),
        ("model", fit.model),
        ("scorer", f"{fit.scorer} ({fit.calibration})"),
        ("backend", fit.backend),
        ("statistic", fit.statistic),
        ("p-value", fit.pvalue),
        *(
            []
            if fit.missed is None
            else [("missed", fit.missed), ("mean p-value", fit.mean_pvalue)]
        ),
        ("HSIC, V-statistic", fit.hsic),
        ("HSIC, U-statistic", fit.hsic_u),
        *((f"root-HSIC, {level * 100:g}% {m}", pieces(i.pieces)) for m, i in intervals.items()),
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
    if fit.missed is not None:
        outcome = _two_answers(fit, outcome)
    warnings = [f"Warning: {union.warning}."] if union.warning else []
    legend = [
        "HSIC (the Hilbert-Schmidt independence criterion) is zero where the noise is independent.",
        *warnings,
    ]
    return Summary(["quantity", "value"], rows, legend, findings=outcome, notes=fit.notes)


def _two_answers(fit: GoodnessOfFit, outcome: str) -> str:
    """Say first whether the user's own model has the mean, and then what the noise is like."""
    missed, spread, _ = fit._along
    mean = f"No sign that your model misses the mean of {fit.y} (p = {fit.mean_pvalue:.2g})."
    if fit.mean_pvalue is not None and fit.mean_pvalue <= fit.alpha:
        where = _most_along("miss", missed) or " No one input stands out."
        mean = (
            f"Your model misses the mean of {fit.y} (p = {fit.mean_pvalue:.2g}): the default "
            f"regressor explains {fit.missed:.0%} of what it leaves.{where}"
        )
    return f"{mean} Then the noise. {outcome}{_most_along('spread', spread) * fit.rejected}"


def _most_along(subject: str, shares: Sequence[tuple[str, float]]) -> str:
    inputs = listing(f"{name} ({share:.0%})" for name, share in shares[:_MOST_NAMED])
    return f" The {subject} varies most along {inputs}." if shares else ""


def difference_in_words(found: Difference) -> str:
    """Write how a figure changed since another run."""
    return f"{found.figure}: {_change(found)}"


def _change(found: Difference) -> str:
    return (
        f"{found.now:.3g} against {found.before:.3g}, a change of {found.change:+.3g} "
        f"({found.low:+.3g} to {found.high:+.3g}), on {found.pairs} pairs"
    )


def _benchmark(result: BenchmarkResult) -> Summary:
    low, high = result.accuracy_interval
    rows: list[Sequence[object]] = [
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
    rows += [(f"{found.figure}, compared", _change(found)) for found in result.against]
    legend = [
        f"Protocol: {result.protocol}.",
        "A random half of the pairs were tested with their columns swapped. The largest scores "
        "decide first.",
    ]
    if result.against:
        legend.append(
            "compared: this run against the saved one, with the change's 95% interval. missed is "
            "the share of a regressor's residuals that the default one explains, over both ways."
        )
    findings = (
        f"Of {len(result.batch)} pairs, {result.right + result.wrong} got an arrow, "
        f"and {result.wrong} of "
        f"those are wrong. Forced to choose, {result.accuracy:.0%} are right."
    )
    return Summary(["measure", "value"], rows, legend, findings=findings, notes=result.batch.notes)
