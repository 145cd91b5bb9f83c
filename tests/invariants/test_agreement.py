"""`check_graph` does not reject the true graph that `discover` has just found, beyond its level."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scenarios import TRUTH, for_each_case

from anmcheck import check_graph, discover

RUNS, MOST_REJECTED = 8, 2  # a true rate of 5% passes 99 times in 100


@for_each_case(where=lambda case: case.entry == "discover")
@pytest.mark.slow
def test_on_a_chain(case):
    rejected = []
    for seed in range(RUNS):
        drawn = replace(case, seed=seed, hidden=False)
        graph = drawn.run(force=True)
        if set(graph.edges) == set(TRUTH):
            check = replace(drawn, entry="check_graph").run(given=graph)
            rejected.append(any(row.rejected for row in check.nodes))
    assert len(rejected) >= RUNS / 2
    assert sum(rejected) <= MOST_REJECTED


@pytest.mark.slow
def test_on_a_link_that_acts_now_and_later():
    def rejected(seed):
        x, noise = np.random.default_rng(seed).standard_normal((2, 400))
        table = pd.DataFrame({"x": x, "y": 0.7 * x + 0.7 * np.roll(x, 1) + noise})
        check = check_graph(table, discover(table, lags=1), lags=1)
        return any(row.rejected for row in check.nodes)

    assert sum(map(rejected, range(RUNS))) <= MOST_REJECTED
