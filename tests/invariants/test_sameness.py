"""A result depends on the data, and not on how they are laid out or who computes them."""

import json
import subprocess
import sys

import pytest
from scenarios import NODES, assert_same, content, differences, for_each_case, result_of

from anmcheck import orient_pair
from anmcheck.files.results import read_results


@for_each_case(where=lambda case: case.entry != "orient_pair")
def test_the_order_of_columns(case):
    table = case.table()
    assert_same(case.run(table.iloc[:, ::-1]), result_of(case))


@for_each_case(where=lambda case: case.entry == "orient_pair")
def test_a_pair_that_is_turned_is_mirrored(case):
    table, pair = case.table(), result_of(case)
    roles = {role: table[name] for role, name in case.roles().items()}
    turned = orient_pair(table.c, table.b, lags=int(case.lags), **roles)
    mirrored = {"forward": "backward", "backward": "forward"}.get(pair.verdict, pair.verdict)
    assert (turned.verdict, turned.score) == (mirrored, pytest.approx(-pair.score))
    assert turned.forward.pvalue == pytest.approx(pair.backward.pvalue)


@for_each_case()
def test_the_units_of_columns(case):
    table = case.table()
    units = dict(zip(NODES, [1e-3, 2.54, 1e6, 1.8], strict=True))
    table[NODES] = table[NODES] * list(units.values()) + [0, 0.5, 0, -1]
    result = case.run(table)
    for u, v, arc in result.edges(data=True) if hasattr(result, "edges") else ():
        for link in (arc, *arc.get("by_lag", ())):
            for key in {"slope", "slope_low", "slope_high"} & link.keys():
                link[key] *= units[u] / units[v]
    assert_same(result, result_of(case))


@for_each_case(where=lambda case: case.entry != "orient_pair" and case.seed in (0, 3, 4, 5, 6, 7))
def test_the_number_of_workers(case):
    assert_same(case.run(n_jobs=2), result_of(case))


@pytest.mark.skipif(sys.platform != "linux", reason="the command forks only on Linux")
@for_each_case(where=lambda case: case.entry != "orient_pair" and case.seed == 7)
@pytest.mark.slow
def test_the_commands_forked_workers(case, tmp_path):
    """The work is too small to fork for, so the bar is lowered. Two forks do it all."""
    program = """
import os
from anmcheck.workers import pool as workers
from anmcheck.cli import main
workers._WORTH_FORKING, workers._cores = 0, lambda: 2
os.register_at_fork(after_in_child=lambda: os.write(2, b"forked\\n"))
main()
"""
    command = [sys.executable, "-c", program, *case.command(tmp_path), "-o", "result.json"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stderr.count("forked") == 2
    assert_same(read_results(tmp_path / "result.json"), result_of(case))


@for_each_case()
def test_a_file_or_a_frame(case, run, tmp_path):
    run(*case.command(tmp_path), "-o", "result.json")
    if case.entry != "orient_pair":
        assert_same(read_results(tmp_path / "result.json"), result_of(case))
        return
    (record,) = json.loads((tmp_path / "result.json").read_text())["pairs"]
    expected = {k[1:]: v for k, v in content(result_of(case)).items() if "notes" not in k}
    assert differences({name: record[name] for name in expected}, expected) == {}


@for_each_case(where=lambda case: case.lags)
def test_the_order_of_rows_that_have_a_time(case):
    shuffled = case.table().sample(frac=1, random_state=case.seed).reset_index(drop=True)
    assert_same(case.run(shuffled), result_of(case))


@for_each_case(where=lambda case: case.lags and case.entry != "orient_pair")
def test_roles_in_the_index_or_in_columns(case):
    table = case.table()[::-1]
    assert_same(case.run(table.set_index("when"), time=None), result_of(case))
    indexed = table.set_index(list(case.roles().values()))
    assert_same(case.run(indexed), result_of(case))
    assert_same(case.run(indexed, time=None, clusters=None), result_of(case))
