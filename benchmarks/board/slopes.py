"""How often a slope's 95% interval holds the true average derivative."""

from functools import partial

import effects
import networkx as nx
import numpy as np

import anmcheck
from board.plan import Better, Cases, Figure, Kind, Row, Section

COVERED = Figure("Covered", Kind.SHARE, Better.HIGHER)
REACH = Figure("Half the width", Kind.MEAN, Better.LOWER)


def coverage(design, seed):
    data, options, _ = design(np.random.default_rng([38, seed]), effects.ROWS)
    arrows = nx.DiGraph((name, "y") for name in data if name != "y")
    edge = anmcheck.orient_graph(data, arrows, model="additive", **options).edges["x", "y"]
    low, high = edge["slope_low"], edge["slope_high"]
    return {COVERED: low <= effects.true_slope(design) <= high, REACH: (high - low) / 2}


SECTIONS = [
    Section(
        "slopes",
        f"The slope of x -> y in the true graph, on {effects.ROWS} rows.",
        [
            Row(
                name,
                partial(coverage, design),
                Cases(2, 10, 400),
                load=partial(effects.true_slope, design),
            )
            for name, design in effects.DESIGNS.items()
        ],
    )
]
