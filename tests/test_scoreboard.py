"""The scoreboard runs, and its errors and comparisons are right."""

import importlib
import json
import os
import subprocess
import sys
from pathlib import Path

import cloudpickle
import numpy as np
import pytest
from scipy import stats

BENCHMARKS = Path(__file__).parent.parent / "benchmarks"


def scoreboard(*arguments, code=0):
    """Run it as on a machine without the public data."""
    variables = {name: value for name, value in os.environ.items() if name != "ANMCHECK_DATA"}
    command = [sys.executable, BENCHMARKS / "scoreboard.py", *map(str, arguments)]
    done = subprocess.run(command, env=variables, capture_output=True, text=True, check=False)
    assert done.returncode == code, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.fixture
def board(monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARKS)
    return importlib.import_module("board.plan"), importlib.import_module("board.estimates")


@pytest.mark.slow
def test_every_kind_of_work_runs_and_absent_data_are_named(tmp_path):
    shown = scoreboard("--smoke", "--jobs", 1, "-o", tmp_path / "run.json")
    saved = json.loads((tmp_path / "run.json").read_text())
    for name in ("additive", "power", "families", "discover", "series", "experiments", "hidden"):
        assert "CPU time" in saved[name]["figures"]
    assert "Skipped, since ANMCHECK_DATA is not set" in shown
    again = scoreboard("--show", tmp_path / "run.json", "--against", tmp_path / "run.json")
    assert "Nothing moved beyond noise" in again


def test_every_row_can_be_sent_to_a_worker(monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARKS)
    for section in importlib.import_module("scoreboard").SECTIONS.values():
        for row in section.rows:
            assert cloudpickle.loads(cloudpickle.dumps(row)).name == row.name


@pytest.mark.slow
def test_a_figure_that_got_worse_is_marked_and_fails_the_run(tmp_path):
    for name, rejected in (("before", 2), ("after", 14)):
        cases = {str(case): {"Rejected": [float(case < rejected), 1.0]} for case in range(40)}
        section = {
            "figures": {"Rejected": ["Rejected", "share", "lower"]},
            "rows": {"a design": {"pooled": True, "cases": cases, "failed": {}}},
            "skipped": {},
        }
        (tmp_path / name).write_text(json.dumps({"additive": section}))
    worse = scoreboard("--show", tmp_path / "after", "--against", tmp_path / "before", code=1)
    assert "Worse: additive, a design: Rejected went from 0.050 to 0.350" in worse
    assert "12 of 40: 2, 3, 4" in worse
    assert "Better" in scoreboard("--show", tmp_path / "before", "--against", tmp_path / "after")
    assert "as a saved run" in scoreboard("--show", BENCHMARKS / "scoreboard.py", code=2)


@pytest.mark.slow
def test_a_comparison_says_what_it_could_not_judge(tmp_path):
    def save(name, section, distance, time):
        case = {"Distance": [distance, 1.0], "CPU time": [time, 1.0]}
        figures = {
            "Distance": ["Distance", "mean", "lower"],
            "CPU time": ["CPU time", "time", "lower"],
        }
        rows = {"a graph": {"pooled": True, "cases": {"0": case, "1": case}, "failed": {}}}
        rows["a graph"]["cases"]["1"] = case | {"Distance": [14.0, 1.0]}
        (tmp_path / name).write_text(
            json.dumps({section: {"figures": figures, "rows": rows, "skipped": {}}})
        )
        return tmp_path / name

    before = save("before", "discover", 14.0, 1.0)
    shown = scoreboard("--show", save("after", "discover", 55.0, 2.0), "--against", before)
    assert "have few cases, so look at them: discover, a graph" in shown
    assert "Worse: discover, a graph: CPU time" in shown
    other = save("other", "noise", 14.0, 1.0)
    assert "nothing was compared" in scoreboard("--show", other, "--against", before, code=1)


def test_a_means_error_and_its_comparison_agree_with_scipy(board):
    plan, estimates = board
    figure, rng = plan.Figure("mean", plan.Kind.MEAN, plan.Better.LOWER), np.random.default_rng(0)
    verdicts = set()
    for shift in np.linspace(0, 0.2, 30):
        before = rng.standard_normal(25)
        after = before + shift + 0.2 * rng.standard_normal(25)
        runs = [np.column_stack([values, np.ones(25)]) for values in (before, after)]
        assert estimates.estimate(figure, runs[0]).error == pytest.approx(stats.sem(before))
        moved = estimates.movement(figure, *runs).beyond_noise
        assert moved == (stats.ttest_rel(before, after).pvalue < 0.05)
        verdicts.add(moved)
    assert verdicts == {False, True}


def test_a_shares_error_allows_for_trials_that_hang_together(board):
    """Each case has its own rate, so the binomial error would be far too small."""
    plan, estimates = board
    figure, rng = plan.Figure("share", plan.Kind.SHARE, plan.Better.LOWER), np.random.default_rng(0)
    wholes = rng.integers(10, 40, (1000, 40))
    parts = rng.binomial(wholes, rng.beta(1, 2, wholes.shape))
    values, errors = np.transpose(
        [estimates.estimate(figure, run) for run in np.stack([parts, wholes], axis=2)]
    )
    assert errors.mean() == pytest.approx(values.std(), rel=0.1)
    assert estimates.estimate(figure, [[0, 1]] * 20).error > 0.03
