"""What goes to an accelerator. JAX's own CPU device stands in for one."""

import numpy as np
import pytest

import anmcheck
from anmcheck.core import runtime
from anmcheck.direction.placing import placed
from anmcheck.inputs.options import Options
from anmcheck.workers.pool import IDLE


@pytest.fixture
def device(monkeypatch):
    """Return a list of what touched the device, which is worth it from 300 rows."""
    touched, jitted = [], runtime._jitted
    monkeypatch.setattr(runtime, "DEVICE_ROWS", 300)
    monkeypatch.setattr(runtime, "_accelerator_works", lambda: touched.append("woken") or True)
    monkeypatch.setattr(runtime, "_jitted", lambda f: touched.append("compiled") or jitted(f))
    return touched


def pair(rows):
    sample = anmcheck.simulate.causal_arrow(rows)
    return {"x": sample.x, "y": sample.y}


@pytest.mark.parametrize(
    "call",
    [
        lambda data: anmcheck.orient_pair(*data.values()),
        lambda data: anmcheck.orient_pairs([tuple(data.values())]),
        lambda data: anmcheck.independence_test(*data.values()),
        lambda data: anmcheck.check_graph(data, "x -> y"),
        anmcheck.discover,
    ],
)
def test_small_work_does_not_even_wake_the_device(device, call):
    call(pair(299))
    assert device == []


def test_large_work_is_compiled_for_it_unless_the_cpu_is_named(device):
    on_cpu = anmcheck.goodness_of_fit(*pair(300).values(), device="cpu")
    assert device == []
    automatic = anmcheck.goodness_of_fit(*pair(300).values())
    assert "compiled" in device
    assert np.isclose(automatic.statistic, on_cpu.statistic, rtol=1e-5)


@pytest.mark.parametrize(
    ("jobs", "asked", "rows", "expected"),
    [
        (IDLE, "auto", 299, ("Idle", 1, "auto")),
        (IDLE, "auto", 300, ("int", 1, "auto")),
        (1, "auto", 300, ("int", 1, "auto")),
        (8, "auto", 300, ("int", 8, "cpu")),
        (-1, "auto", 300, ("int", -1, "cpu")),
        (8, "gpu", 10, ("int", 8, "gpu")),
        (IDLE, "cpu", 300, ("Idle", 1, "cpu")),
    ],
)
def test_one_process_at_most_opens_the_device_unasked(device, jobs, asked, rows, expected):
    used, options = placed(jobs, Options(device=asked), rows)
    assert (type(used).__name__, used, options.device) == expected
