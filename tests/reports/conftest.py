import numpy as np
import pandas as pd
import pytest

import anmcheck

LONG = "living area in square metres, as surveyed by the council in the spring of 2019 and since"


@pytest.fixture(scope="session")
def houses():
    """An id, labels, a yes/no column, prices, a name longer than a line, and a wide one."""
    rng, n = np.random.default_rng(1), 500
    kind, lift, area = rng.integers(0, 3, n), rng.integers(0, 2, n), rng.uniform(30, 200, n)
    price = 2e4 + 5 * area**2 + 15000 * lift + 3e4 * (kind == 1) + rng.normal(0, 9000, n)
    return pd.DataFrame(
        {
            "id": range(n),
            "kind": np.array(["flat", "villa", "terrace"])[kind],
            "lift": np.array(["without", "with"])[lift],
            LONG: area,
            "price": price,
            "固定資産税率": -np.tanh((price - 1.2e5) / 4e4) / 100 + rng.uniform(0, 0.004, n),
        }
    )


@pytest.fixture(scope="session")
def house_graph(houses):
    return anmcheck.discover(houses)


@pytest.fixture(scope="session")
def chain():
    """Straight lines with Gaussian noise, a -> b -> c -> d, whose edges all stay open."""
    values = np.random.default_rng(0).standard_normal((1000, 4)).cumsum(axis=1)
    return pd.DataFrame(values, columns=list("abcd"))
