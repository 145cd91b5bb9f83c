"""``anmcheck benchmark``: accuracy on a suite with known directions."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from anmcheck.cli import shared
from anmcheck.cli.formats import as_table
from anmcheck.cli.help import Command


@click.command(cls=Command, examples=("benchmark tuebingen --plot accuracy.png",))
@click.argument("suite", type=shared.FILE)
@shared.output_flags(("table", "csv", "json"), report=False)
@shared.method_flags()
@shared.running_flags
@shared.reading_flags
def benchmark(suite: Path, **flags: Any) -> None:
    """Measure accuracy on a suite whose directions are known.

    SUITE is a folder or zip of pairs with pairmeta.txt, pairs_gt.txt or a NAME_targets.csv.
    """
    from anmcheck.direction.benchmark import run_suite
    from anmcheck.files import results
    from anmcheck.files.tables.pairs import PairReader
    from anmcheck.files.tables.suites import read_suite
    from anmcheck.results.batches import plain

    outputs, reader = shared.Outputs(flags), PairReader(shared.take_reading(flags))
    outputs.check([suite])
    shared.check_method(flags)
    reader.clusters = flags.pop("clusters")
    loaded = read_suite(suite, reader)
    outputs.check(reader.paths)
    result = run_suite(loaded, **flags)
    outputs.say_notes(
        reader.notes + [f"{r.id} skipped: {r.notes[-1]}" for r in result.batch if r.score is None]
    )
    format = outputs.format({".json": "json", ".csv": "csv"})
    if format == "json":
        text = results.json_text(
            {**plain(result), "counts": result.batch.counts, **results.batch_content(result.batch)}
        )
    elif format == "csv":
        text = results.batch_csv(result.batch, truth=result.truths, weight=result.weights)
    else:
        text = as_table(result, format)
    shared.emit(text, outputs.output)
    outputs.draw(result, result.batch.settings)
