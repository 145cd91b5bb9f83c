"""``anmcheck orient``: pairs, or the edges of a skeleton."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from anmcheck.cli import shared
from anmcheck.cli.shared import FILE, Outputs
from anmcheck.errors import AnmcheckError
from anmcheck.files.formats import GRAPH_ENDINGS, GRAPH_FORMATS, graph_format_of

FORMATS = ("table", "csv", *GRAPH_FORMATS)
_PAIR_FLAGS = ("pair", "id_column", "adjust", "intervals")
_GRAPH_FLAGS = ("skeleton_format", "convention", "kind", "knowledge", "strategy")


@click.command()
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True, type=FILE)
@click.option(
    "--pair", nargs=2, multiple=True, metavar="X Y", help="Only these columns; may repeat."
)
@click.option("--id-column", metavar="COL", help="The column that names the pairs of a long table.")
@click.option(
    "--force", is_flag=True, help="Give undecided pairs or edges a direction, marked forced."
)
@click.option("--adjust", type=click.Choice(["holm", "bh"]), help="Adjust for the number of pairs.")
@click.option("--intervals", is_flag=True, help="Add 95% intervals for root-HSIC.")
@click.option("--skeleton", type=FILE, help="Orient this graph's edges, with INPUT as its data.")
@click.option("--skeleton-format", type=click.Choice(GRAPH_FORMATS), help="[default: detect]")
@click.option("--convention", help="Of a matrix: from-to, to-from, or a toolkit such as lingam.")
@click.option("--kind", type=click.Choice(["skeleton", "cpdag", "pag"]), help="[default: detect]")
@click.option("--knowledge", type=FILE, help="A Tetrad knowledge file.")
@click.option("--strategy", type=click.Choice(["adjusted", "pairwise"]), help="[default: adjusted]")
@shared.output_flags(FORMATS)
@shared.method_flags()
@shared.running_flags
@shared.reading_flags
def orient(inputs: tuple[Path, ...], skeleton: Path | None, **flags: Any) -> None:
    """Orient pairs, or the edges of a skeleton.

    INPUT is a table (two columns, wide, long or packed), a folder or zip of pair files, or - for
    standard input.
    """
    for name in _PAIR_FLAGS if skeleton else _GRAPH_FLAGS:
        if flags.pop(name):
            how = "does not go with" if skeleton else "needs"
            raise AnmcheckError(f"--{name.replace('_', '-')} {how} --skeleton")
    outputs, reading = Outputs(flags), shared.take_reading(flags)
    outputs.check([*inputs, skeleton, flags.get("knowledge")])
    if skeleton is None:
        _pairs(inputs, outputs, reading, flags)
    elif len(inputs) > 1:
        raise AnmcheckError("--skeleton takes one table as INPUT, with a column for each node")
    else:
        _graph(inputs[0], skeleton, outputs, reading, flags)


def format_for(result_is_graph: bool, outputs: Outputs) -> str:
    """Choose the output format. For pairs, .csv is a row a pair and .txt is the table."""
    if not result_is_graph:
        return outputs.format(GRAPH_ENDINGS | {".csv": "csv", ".txt": "table"})
    ending = outputs.output.suffix.lower() if outputs.output else ""
    chosen = outputs.format(
        GRAPH_ENDINGS | ({} if ending in (*GRAPH_ENDINGS, "") else {ending: ""})
    )
    return chosen or graph_format_of(outputs.output or Path())


def render(result: Any, format: str, convention: str | None = None) -> str:
    """Write a batch or a graph as text."""
    from anmcheck.files import results
    from anmcheck.reports.tables import as_text, summarise

    if format == "table":
        return as_text(summarise(result))
    if hasattr(result, "pairs"):
        if format == "json":
            return results.json_text(results.batch_content(result))
        if format == "csv":
            return results.batch_csv(result)
        result = result.to_networkx()
    from anmcheck.files.graphs.reading import render_graph

    return render_graph(result, "arcs" if format == "csv" else format, convention)


def _pairs(inputs: tuple[Path, ...], outputs: Outputs, reading: Any, flags: dict[str, Any]) -> None:
    from anmcheck.files.tables.pairs import PairReader
    from anmcheck.pairs.batches import orient_pairs
    from anmcheck.pairs.verdict import orient_named

    options = shared.check_method(flags)
    reader = PairReader(reading, flags.pop("pair"), flags.pop("id_column"))
    pairs = reader.read(inputs)
    outputs.check(reader.paths)
    flags["intervals"] = 0.95 if flags["intervals"] else None
    batch = orient_pairs(pairs, **flags)
    tested = [row for row, record in enumerate(batch) if record.score is not None]
    if not tested:
        first = batch.pairs[0]
        lead = f"all {len(batch)} pairs were skipped; {first.id}: " if len(batch) > 1 else ""
        raise AnmcheckError(lead + first.notes[-1])
    shared.say_notes(reader.notes)
    shared.emit(render(batch, format_for(False, outputs)), outputs.output)

    def detailed(row: int) -> Any:
        """A batch keeps no rows of data, so a pair that is drawn is fitted again."""
        pair, record = pairs[row], batch.pairs[row]
        result = orient_named((pair.x, pair.x_data), (pair.y, pair.y_data), options)
        return replace(result, verdict=record.verdict)

    if outputs.plot and len(batch) == 1:
        detailed(0).plot(outputs.plot)
        outputs.plot = None
    if outputs.plot or outputs.report:
        from tqdm import tqdm

        from anmcheck.reports.page import MOST_PLOTS

        rows = tested[: MOST_PLOTS if outputs.report else 0]
        with tqdm(
            rows, desc="drawing", unit="pair", disable=not flags["progress"], leave=False
        ) as bar:
            outputs.draw(batch, batch.settings, ((row, detailed(row)) for row in bar))


def _graph(
    data: Path, skeleton: Path, outputs: Outputs, reading: Any, flags: dict[str, Any]
) -> None:
    from anmcheck.api.graphs import orient_graph
    from anmcheck.files.graphs.reading import read_mixed
    from anmcheck.files.graphs.tetrad import read_knowledge
    from anmcheck.files.tables.reading import read_table

    format, convention = format_for(True, outputs), flags.pop("convention")
    shared.check_method(flags)
    graph = read_mixed(skeleton, flags.pop("skeleton_format"), convention, reading.encoding)
    render(graph.to_networkx(), format, convention)  # a name or mark that the format cannot hold
    table = read_table(data, reading)
    if flags["knowledge"]:
        flags["knowledge"] = read_knowledge(flags["knowledge"], reading.encoding)
    flags["strategy"] = flags["strategy"] or "adjusted"
    if not any(str(node) in table.raw for node in graph.adjacent):
        table.raw = {name: table.raw[name] for name in table.variables()}  # matched by position
    result = orient_graph(table, graph, **flags)
    shared.say_notes(table.notes)
    if result.graph["notes"] and (format != "table" or outputs.output):
        shared.say(f"note: {result.graph['notes']}")
    shared.emit(render(result, format, convention), outputs.output)
    outputs.draw(result, result.graph)
