"""``anmcheck simulate``: data from the library's simulators."""

from __future__ import annotations

import inspect
from pathlib import Path
from typing import Any

import click

from anmcheck.cli import shared
from anmcheck.cli.help import Command
from anmcheck.errors import AnmcheckError
from anmcheck.files.formats import graph_format_of
from anmcheck.files.output import check_outputs, csv_text

_DESIGNS = {
    "fourier": "fourier",
    "causal-arrow": "causal_arrow",
    "covariate": "covariate",
    "saturating": "saturating",
    "graph": "random_graph",
    "series": "series",
    "experiments": "experiments",
}
_WITH_GRAPH = ("graph", "series", "experiments")


@click.command(
    cls=Command,
    examples=(
        "simulate causal-arrow -n 300 -o pairs.csv",
        "simulate graph -n 300 --nodes 3 --edges 2 -o table.csv --truth dag.dot",
        "simulate series -n 300 --nodes 3 --edges 2 -o series.csv",
        "simulate experiments -n 100 --nodes 3 --edges 2 -o trials.csv",
    ),
)
@click.argument("design", type=click.Choice(list(_DESIGNS)))
@click.option("--n", "-n", type=click.IntRange(2, 20_000_000), help="Rows [default: the paper's].")
@click.option(
    "--rho", type=click.FloatRange(-5, 5), help="How much the noise scale varies [default: 0]."
)
@click.option(
    "--s-m", type=click.FloatRange(0, 20), help="fourier: smoothness of the mean [default: 1]."
)
@click.option(
    "--s-eps", type=click.FloatRange(0, 20), help="fourier: that of the scale [default: 0.75]."
)
@click.option(
    "--scales", type=float, nargs=2, help="covariate: each group's noise [default: 0.45 0.45]."
)
@click.option("--nodes", type=int, help="graph, series, experiments [default: 10, 6, 8].")
@click.option("--edges", type=int, help="graph, series, experiments [default: 15, 7, 10].")
@click.option(
    "--mechanism",
    help="graph: additive, interactions, multiplicative, linear-gaussian or linear-uniform.",
)
@click.option("--hidden", type=int, help="graph: hidden causes, of two nodes each [default: 0].")
@click.option("--lags", type=int, help="series: the longest delay [default: 2].")
@click.option("--environments", type=int, help="experiments: besides the reference [default: 3].")
@click.option("--change", help="experiments: level, spread or slope [default: level].")
@click.option("--truth", type=shared.FILE, help="Write the true graph here.")
@click.option("--skeleton", type=shared.FILE, help="Write its skeleton here.")
@click.option("--seed", default=0, help="The random seed.")
@click.option("--output", "-o", type=shared.FILE, help="Write the CSV here.")
def simulate(
    design: str, output: Path | None, truth: Path | None, skeleton: Path | None, **flags: Any
) -> None:
    """Write simulated data, whose truth is known, as CSV.

    For a pair, the true size of its misfit (HSIC) goes to standard error.
    """
    from anmcheck import simulate as simulators

    function = getattr(simulators, _DESIGNS[design])
    given = {name: value for name, value in flags.items() if value is not None}
    foreign = [name for name in given if name not in inspect.signature(function).parameters]
    if design not in _WITH_GRAPH and (truth or skeleton):
        foreign.append("truth or --skeleton")
    if foreign:
        raise AnmcheckError(
            f"--{foreign[0].replace('_', '-')} does not go with the design {design}"
        )
    check_outputs([output, truth, skeleton], [])
    formats = {path: graph_format_of(path) for path in (truth, skeleton) if path}
    sample = function(**given)
    if design in _WITH_GRAPH:
        import networkx as nx

        from anmcheck.files.graphs.writing import write_graph

        columns = dict(sample.data)
        for path, format in formats.items():
            bare = nx.create_empty_copy(sample.graph, with_data=False).to_undirected()
            bare.add_edges_from(sample.graph.edges)
            write_graph(sample.graph if path == truth else bare, path, format=format)
            shared.say_written(path)
    else:
        columns = {"x": sample.x, "y": sample.y} | (
            {"t": sample.covariates} if design == "covariate" else {}
        )
        _say_truth(sample)
    shared.emit(
        csv_text([list(columns), *zip(*(c.tolist() for c in columns.values()), strict=True)]),
        output,
    )


def _say_truth(sample: Any) -> None:
    from anmcheck.core.kernels.features import median_distance

    bandwidth = median_distance(sample.x[:, None]) if sample.covariates is None else None
    residual = median_distance(sample.noise[:, None])
    flags = (
        "" if bandwidth is None else f"--bandwidth {bandwidth:.6g} "
    ) + f"--residual-bandwidth {residual:.6g}"
    shared.say(f"true HSIC {sample.true_hsic(bandwidth, residual):.6g}, with {flags}")
