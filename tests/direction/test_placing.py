"""What goes to an accelerator. JAX's own CPU device stands in for one."""

import pytest

import anmcheck
from anmcheck.core import runtime
from anmcheck.direction.placing import groups_of, placed, placed_batch
from anmcheck.inputs.options import Options
from anmcheck.workers.pool import IDLE


@pytest.fixture
def device(monkeypatch):
    """Return a list of what touched the device, which is worth a test on its own from 300 rows."""
    touched = []
    monkeypatch.setattr(runtime, "DEVICE_ROWS", 300)
    monkeypatch.setattr(runtime, "_accelerator_works", lambda: touched.append("woken") or True)
    return touched


def pair(rows):
    sample = anmcheck.simulate.causal_arrow(rows)
    return {"x": sample.x, "y": sample.y}


@pytest.mark.parametrize(
    "call",
    [
        lambda data: anmcheck.orient_pair(*data.values()),
        lambda data: anmcheck.independence_test(*data.values()),
        lambda data: anmcheck.check_graph(data, "x -> y"),
        anmcheck.discover,
    ],
)
def test_small_work_on_its_own_does_not_even_wake_the_device(device, call):
    call(pair(299))
    assert device == []


def test_large_work_goes_to_it_unless_the_cpu_or_numpy_is_named(device):
    for options in ({"device": "cpu"}, {"backend": "numpy"}):
        assert anmcheck.goodness_of_fit(*pair(300).values(), **options).backend == "numpy"
    assert device == []
    assert runtime.backend_for("auto", "auto", 300) == "jax"


@pytest.mark.parametrize(
    ("jobs", "options", "lengths", "expected"),
    [
        (IDLE, {}, [100], ("int", "jax", "auto")),
        (2, {}, [100], ("int", "numpy", "auto")),
        (2, {"backend": "jax"}, [100], ("int", "jax", "cpu")),
        (IDLE, {"backend": "numpy"}, [100], ("Idle", "numpy", "auto")),
        (1, {"device": "cpu"}, [120] * 100, ("int", "numpy", "cpu")),
        (1, {"device": "cpu"}, [120] * 100_000, ("int", "jax", "cpu")),
        (1, {"device": "cpu"}, [1000] * 100_000, ("int", "numpy", "cpu")),
        (100, {"device": "cpu"}, [120] * 100_000, ("int", "numpy", "cpu")),
        (1, {"device": "cpu", "regressor": "spline"}, [120] * 100_000, ("int", "numpy", "cpu")),
    ],
)
def test_a_batch_takes_jax_for_a_device_or_where_compiling_pays(
    device, jobs, options, lengths, expected
):
    used, chosen = placed_batch(jobs, Options(**options), lengths)
    assert (type(used).__name__, chosen.backend, chosen.device) == expected


def test_groups_hold_pairs_of_like_length_and_fit_the_memory(monkeypatch):
    monkeypatch.setattr("anmcheck.direction.placing.rows_that_fit", lambda device: 1000)
    lengths = dict(enumerate([900, 200, 5000, 240, 260, 0]))
    on_jax = groups_of(lengths, Options(backend="jax", device="cpu"), True)
    assert on_jax == [[5], [1, 3], [4], [0], [2]]
    assert groups_of(lengths, Options(backend="numpy"), True) == [[n] for n in range(6)]


def test_numpy_on_a_gpu_is_refused():
    with pytest.raises(anmcheck.AnmcheckError, match="numpy cannot run on a GPU"):
        Options(backend="numpy", device="gpu")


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
