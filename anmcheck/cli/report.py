"""``anmcheck report``: show a saved result again."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from anmcheck.cli import shared
from anmcheck.cli.formats import FORMATS, format_for, render
from anmcheck.cli.help import Command


@click.command(cls=Command, examples=("report result.json --report report.html",))
@click.argument("results", type=shared.FILE)
@shared.output_flags(FORMATS)
def report(results: Path, **flags: Any) -> None:
    """Show a result again that was saved as JSON."""
    from anmcheck.files.results import read_results

    outputs = shared.Outputs(flags)
    if outputs.output and outputs.output.suffix.lower() == ".html" and not outputs.report:
        outputs.output, outputs.report = None, outputs.output
    outputs.check([results])
    result = read_results(results)
    is_graph = hasattr(result, "edges")
    shared.emit(render(result, format_for(is_graph, outputs)), outputs.output)
    outputs.draw(result, result.graph if is_graph else result.settings)
