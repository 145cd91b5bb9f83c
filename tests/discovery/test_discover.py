"""Discovery and revision."""

import gc
import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from small_graphs import CURVED, LINEAR, TRUTH, statuses

from anmcheck import AnmcheckError, Knowledge, discover, orient_graph, simulate
from anmcheck.fitting import problem
from anmcheck.fitting.quick.parents import Selection
from anmcheck.fitting.quick.sample import SearchSample
from anmcheck.fitting.regression import Regression
from anmcheck.inputs import limits
from anmcheck.inputs.options import Options
from anmcheck.study.complete import prepare


def test_a_curved_graph_is_found_and_tested_whatever_the_order_and_units():
    found = discover(CURVED, alpha=0.002)
    assert statuses(found) == dict.fromkeys(("ac", "bc", "cd"), "tested")
    assert statuses(discover(CURVED[list("dbca")] * [1e3, 1, 1e-3, 7], alpha=0.002)) == statuses(
        found
    )


def test_linear_gaussian_data_gives_the_equivalence_class():
    assert statuses(discover(LINEAR, alpha=0.002)) == dict.fromkeys(("ac", "bc", "cd"), "implied")
    chain = discover(LINEAR[["a", "c", "d"]], alpha=0.002)
    assert statuses(chain) == dict.fromkeys(("ac", "ca", "cd", "dc"), "open")
    assert (
        list(statuses(discover(LINEAR[["a", "c", "d"]], alpha=0.002, force=True)).values())
        == ["forced"] * 2
    )


@pytest.mark.parametrize("mechanism", ["additive", "multiplicative"])
@pytest.mark.slow
def test_a_random_graph_is_nearly_recovered(mechanism):
    sample = simulate.random_graph(600, nodes=6, edges=6, mechanism=mechanism)
    found = discover(sample.data, force=True, model="additive")
    assert nx.is_directed_acyclic_graph(found)
    assert len({frozenset(edge) for edge in set(found.edges) ^ set(sample.graph.edges)}) <= 1


def test_independent_columns_give_no_edges():
    noise = np.random.default_rng(0).standard_t(4, (500, 8))
    assert (len(discover(noise)), len(discover(noise).edges)) == (8, 0)


def test_mixed_columns_gaps_and_a_constant():
    data = CURVED.assign(
        grade=np.take(list("xyz"), np.digitize(CURVED.d + np.sin(np.arange(500)), (-0.6, 0.6))),
        sick=CURVED.b + np.cos(np.arange(500) * 5**0.5) > 0,
        same=1,
        a=CURVED.a.mask(np.arange(500) % 25 == 0),
    )
    found = discover(data)
    assert set(map(frozenset, found.edges)) == {
        *map(frozenset, (*TRUTH.edges, ("d", "grade"), ("b", "sick")))
    }
    assert "constant, and so left without edges: same" in found.graph["notes"]


def test_knowledge_binds():
    known = Knowledge(tiers=["d", "c"], required=[("a", "b")], forbidden=[("a", "d"), ("d", "a")])
    found = statuses(discover(LINEAR, knowledge=known, force=True, model="additive"))
    assert (found["dc"], found["ab"]) == ("given", "given")
    assert not {"ad", "da"} & set(found)


def test_too_many_nodes_are_refused():
    with pytest.raises(AnmcheckError, match=f"limit of {limits.NODES}"):
        discover(np.zeros((30, limits.NODES + 1)))


def test_selection_matches_least_squares():
    rng = np.random.default_rng(0)
    a, b, noise = rng.standard_normal((3, 400))
    columns = [a[:, None], (a + b)[:, None], (a + 2 * b + noise)[:, None]]
    variables, _ = prepare(list(zip("abc", columns, strict=True)), Options())
    sample = SearchSample(variables, rng)
    selection = Selection(sample)

    def left(*parts):
        return np.linalg.lstsq(np.hstack(parts), sample.bases[2][:, 0])[1][0]

    # Bartlett's correction takes off the other parent's functions, the constant and 1.5.
    freedom = 400 - sample.bases[1].any(axis=0).sum() - 2.5
    gain = (
        freedom / 2 * np.log(left(sample.bases[1]) / left(sample.bases[1], sample.bases[0][:, :1]))
    )
    worth, sizes = selection._shares(2, (0, 1))
    assert (worth[0] + selection.penalty(2, 0), sizes[0]) == (pytest.approx(gain, rel=1e-3), 1)
    assert selection.choose(2, 0b011).parents == (0, 1)


@pytest.mark.slow
def test_revision_turns_and_drops_and_says_so(run, tmp_path):
    start = "digraph { a -> c; c -> b; d -> c; a -> d }"
    found = orient_graph(CURVED, start, revise=True, alpha=0.002)
    changes = {u + v: change for u, v, change in found.edges(data="change")}
    assert changes == {"ac": "kept", "bc": "turned", "cd": "turned"}
    ((source, target, _, gain, why),) = (own.values() for own in found.graph["dropped"])
    assert "too little to explain" in why
    assert (source, target, gain < 0 < found.edges["c", "d"]["gain"]) == ("a", "d", True)
    bound = orient_graph(CURVED, start, revise=True, knowledge=Knowledge(required=[("d", "c")]))
    assert statuses(bound)["dc"] == "given"
    CURVED.to_csv("d.csv", index=False)
    (tmp_path / "g.dot").write_text(start)
    run("orient", "d.csv", "--skeleton", "g.dot", "--revise", "-o", "out.json", "--plot", "g.svg")
    assert json.loads((tmp_path / "out.json").read_text())["graph"]["dropped"][0]["target"] == "d"
    assert "dropped" in run("report", "out.json").out


def test_revision_adds_no_edge_but_allows_for_one_that_is_missing():
    found = orient_graph(CURVED, [("a", "c"), ("a", "d")], revise=True, force=True)
    assert list(found.edges) == [("a", "c")]
    assert "not added" in found.graph["notes"]


def test_the_report_leads_with_the_graph_and_links_to_residuals(run, tmp_path):
    pd.DataFrame(CURVED).rename(columns={"a": "<b>"}).to_csv("d.csv")
    assert "c --> d" in run("discover", "d.csv", "--report", "r.html", "--jobs", 2).out
    page = (tmp_path / "r.html").read_text()
    assert page.index('class="graph"') < page.index("<table") < page.index("<summary>Settings")
    assert (
        page.count("<polyline"),
        page.count("<figure"),
        "<b>" in page,
        "None" in page.split("Settings")[1],
    ) == (3, 15, False, False)


def test_no_fit_waits_for_the_garbage_collector():
    """On a long table each holds hundreds of megabytes, and the collector seldom comes."""
    gc.collect()
    gc.disable()
    try:
        before = sum(isinstance(each, Regression) for each in gc.get_objects())
        orient_graph(CURVED, "a -> c\nb -> c\nc -> d")
        assert sum(isinstance(each, Regression) for each in gc.get_objects()) == before
    finally:
        gc.enable()


def test_a_family_on_record_is_not_fitted_again_for_its_other_edges(monkeypatch, tmp_path):
    fitted, fit = [], problem.fit_model

    def counting(model, name, regression, y):
        fitted.append((regression.data.y.name, regression.inputs.shape[1]))
        return fit(model, name, regression, y)

    monkeypatch.setattr(problem, "fit_model", counting)
    options = {"model": "additive", "checkpoint": tmp_path / "fits"}
    orient_graph(CURVED, "a -> c\nb -> c\nc -> d", **options)
    assert sorted(name for name, inputs in fitted if inputs == 2) == ["a", "b", "c"]
    assert fitted.count(("d", 1)) == 1
    fitted.clear()
    records = (tmp_path / "fits").read_text().splitlines(keepends=True)
    (tmp_path / "fits").write_text("".join(line for line in records if '[\\"figures' not in line))
    orient_graph(CURVED, "a -> c\nb -> c\nc -> d", **options)
    # Only each of c's two edges is measured again, as a pair alone.
    assert sorted(fitted) == [("a", 1), ("b", 1), ("c", 1), ("c", 1)]
