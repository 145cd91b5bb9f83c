"""A run resumed from a checkpoint equals a fresh one, whatever has changed, or it is refused."""

import numpy as np
import pytest
from scenarios import CASES, assert_same, for_each_case, result_of

from anmcheck import AnmcheckError, Knowledge

pytestmark = pytest.mark.slow

ROWS = np.arange(300)
CHANGES = {
    "alpha": {"alpha": 0.01},
    "seed": {"seed": 1},
    "model": {"model": "additive"},
    "serial": {"serial": True},
    "knowledge": {"knowledge": Knowledge(tiers=[["c"], ["b"]])},
    "force": {"force": True},
    "hidden": {"hidden": True},
    "exclude": {"exclude": ["a"]},
    "missing": {"missing": 0.5},
    "clusters": {"clusters": ROWS // 10},
    "lags": {"lags": 2},
    "environment": {"environment": ROWS % 2},
}
PLAIN = next(case for case in CASES if case.entry == "discover")


def assert_fresh_or_refused(run, before, after, path):
    run(**before, checkpoint=path)
    saved = path.read_bytes()
    try:
        resumed = run(**after, checkpoint=path)
    except AnmcheckError as error:
        assert "name another checkpoint" in str(error)
        assert path.read_bytes() == saved
    else:
        assert_same(resumed, run(**after))


@for_each_case(where=lambda case: case.entry != "orient_pair")
def test_half_a_checkpoint_resumes_to_the_same_result(case, tmp_path):
    path = tmp_path / "journal"
    case.run(checkpoint=path)
    lines = path.read_bytes().splitlines(keepends=True)
    path.write_bytes(b"".join(lines[: 1 + len(lines) // 2]))
    assert_same(case.run(checkpoint=path), result_of(case))


@pytest.mark.parametrize("rows_are_dropped", [False, True])
@pytest.mark.parametrize("change", CHANGES)
def test_an_option_that_was_added(change, rows_are_dropped, tmp_path):
    table = PLAIN.table()
    table.loc[::15, "c"] = 0.5
    before = {"table": table}
    if rows_are_dropped:  # for being in an environment that is too small
        before["environment"] = np.where(ROWS < 5, "pilot", "main")
    assert_fresh_or_refused(PLAIN.run, before, before | CHANGES[change], tmp_path / "journal")


@pytest.mark.parametrize("entry", ["orient_graph", "discover", "check_graph"])
@pytest.mark.parametrize(
    ("before", "after"),
    [
        ({"clusters": ROWS // 10}, {"clusters": ROWS % 30}),
        ({"clusters": ROWS // 10}, {}),
        ({"lags": 1, "time": ROWS}, {"lags": 1, "time": -ROWS}),
        ({"lags": 1, "clusters": ROWS // 25}, {"lags": 1, "clusters": ROWS // 30}),
        (
            {"environment": ROWS // 100, "targets": {1: "b", 2: "c"}},
            {"environment": ROWS // 100, "targets": {1: "c", 2: "b"}},
        ),
    ],
    ids=["other clusters", "no clusters", "other times", "other series", "other targets"],
)
def test_an_option_on_the_rows_that_changed(entry, before, after, tmp_path):
    case = next(case for case in CASES if case.entry == entry)
    assert_fresh_or_refused(case.run, before, after, tmp_path / "journal")


def test_a_value_that_changed(tmp_path):
    other = PLAIN.table()
    other.loc[299, "c"] += 1
    assert_fresh_or_refused(PLAIN.run, {}, {"table": other}, tmp_path / "journal")
