"""The check of a DAG."""

import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from small_graphs import CURVED, LINEAR, TRUTH

from anmcheck import AnmcheckError, check_graph, write_graph
from anmcheck.reports.summaries import summarise
from anmcheck.reports.text import as_text


def test_a_true_dag_fits():
    frame = check_graph(CURVED, TRUTH).to_frame()
    assert list(frame)[:6] == ["node", "parents", "model", "pvalue", "rejected", "hsic"]
    assert list(zip(frame.node, frame.parents, strict=True)) == [
        ("a", ()),
        ("b", ()),
        ("c", ("a", "b")),
        ("d", ("c",)),
    ]
    assert not frame.rejected.any()
    assert (frame.hsic[2:] > 0).all()


def test_one_cluster_gets_a_note():
    check = check_graph(CURVED, [("a", "c")], clusters=np.zeros(len(CURVED)))
    assert "only 1 cluster, so" in " ".join(check.notes)


def test_the_headline_names_every_node_that_too_few_clusters_leave_untested():
    (x, noise), rows = np.random.default_rng(0).standard_normal((2, 300)), np.arange(300)

    def shown(**options):
        data = {"x": x + 2 * (rows < 150), "y": x + 2 * (rows < 150) + noise}
        return " ".join(as_text(summarise(check_graph(data, "x -> y", **options))).split())

    few = shown(clusters=rows % 6, environment=np.where(rows < 150, "drug", "none"))
    assert "x, y could not be tested" in few
    assert "too few clusters: 6, 10 are needed" in few
    assert "could not be tested" not in shown()


@pytest.mark.parametrize("release", ["v1", "ac71ba7", "70dfde1"])
def test_a_saved_root_with_nothing_to_test_stays_out_of_the_headline(run, root, release):
    shown = run("report", root / "tests" / "stored" / f"check-{release}.json").out
    assert "nodes are rejected" in " ".join(shown.split())
    assert "could not be tested" not in " ".join(shown.split())


def test_an_absent_edge_is_found_with_few_clusters():
    x, noise = np.random.default_rng(0).standard_normal((2, 200))
    data, clusters = {"x": x, "y": x + 0.01 * noise}, np.arange(200) % 10
    check = check_graph(data, nx.empty_graph(data, nx.DiGraph), clusters=clusters)
    assert any(row.rejected for row in check.nodes)


def test_a_node_that_cannot_be_tested_does_not_pass():
    first_half = np.arange(500) < 250
    data = CURVED.assign(c=CURVED.c.where(first_half), d=CURVED.d.mask(first_half))
    check = check_graph(data, [("c", "d")])
    assert (check.nodes[1].pvalue, check.nodes[1].rejected) == (None, False)
    assert "untested" in check._repr_html_()


@pytest.mark.parametrize(
    ("data", "edges", "suggestion"),
    [
        (CURVED, [("a", "c"), ("b", "c"), ("d", "c")], "turn d -> c"),
        (LINEAR, [("a", "c"), ("c", "d")], "add b -> c"),
    ],
)
def test_a_fault_is_found_with_its_remedy(data, edges, suggestion):
    dag = nx.DiGraph(edges)
    dag.add_nodes_from(data)
    frame = check_graph(data, dag).to_frame()
    assert suggestion in set(frame.suggestion[frame.rejected])
    assert frame.suggestion[~frame.rejected].isna().all()


def test_labels_are_checked_against_other_nodes():
    data = CURVED.assign(
        g=np.take(list("pqr"), np.digitize(CURVED.b + np.sin(np.arange(500)), (-0.5, 0.5)))
    )
    rejected = [
        check_graph(data, [("a", "c"), ("b", "c"), (parent, "g")]).nodes[-1].rejected
        for parent in "ba"
    ]
    assert rejected == [False, True]


@pytest.mark.parametrize(
    ("text", "message"), [("a -- b\n", "a --- b"), ("dag { a -> b -> c -> a }", "cycle")]
)
def test_it_needs_a_dag(text, message):
    with pytest.raises(AnmcheckError, match=message):
        check_graph(CURVED, text)


@pytest.mark.slow
def test_the_command_its_formats_and_a_saved_check(run, tmp_path):
    CURVED.to_csv("d.csv", index=False)
    write_graph(TRUTH.reverse(), "g.dot")
    command = ("check", "d.csv", "--graph", "g.dot", "--checkpoint", "journal")
    table = run(*command, "--report", "r.html", "--plot", "g.png").out
    assert "<figure" in (tmp_path / "r.html").read_text()
    run(*command, "-o", "out.json")
    assert any(row["rejected"] for row in json.loads((tmp_path / "out.json").read_text())["checks"])
    assert run("report", "out.json").out == table
    assert run(*command, "--format", "csv").out.startswith(
        "node,parents,model,pvalue,rejected,hsic"
    )


def roots_with_a_common_cause():
    hidden, *noises = np.random.default_rng(0).uniform(-1, 1, (6, 600))
    a, b, c = hidden + np.array(noises[:3])
    d = a + b**2 + noises[3] / 2
    return {"a": a, "b": b, "c": c, "d": d, "e": np.sin(2 * c) + noises[4] / 2}


@pytest.mark.slow
def test_correlated_roots_are_named_alone_and_their_remedy_works(run, tmp_path):
    pd.DataFrame(roots_with_a_common_cause()).to_csv("t.csv", index=False)
    (tmp_path / "dag.txt").write_text("a -> d\nb -> d\nc -> e\n")
    findings = " ".join(run("check", "t.csv", "--graph", "dag.txt").out.split("\n\n")[0].split())
    assert findings == (
        "The graph fails only because its root causes are correlated. Add a <-> b, a <-> c, "
        "b <-> c, or an arrow where one causes the other."
    )
    (tmp_path / "dag.txt").write_text("a -> d\nb -> d\nc -> e\na <-> b\na <-> c\nb <-> c\n")
    assert "do not contradict" in run("check", "t.csv", "--graph", "dag.txt").out


@pytest.mark.slow
def test_correlated_roots_do_not_excuse_another_fault():
    check = check_graph(roots_with_a_common_cause(), "a -> d\nc -> e\nb -> e")
    assert "d" in [row.node for row in check.nodes if row.rejected]
    assert not any("root causes" in note for note in check.notes)


def test_a_node_without_a_test_has_no_pvalue(arrow):
    first, second = check_graph({"x": arrow.x, "y": arrow.y}, "x -> y").nodes
    assert (first.pvalue, first.rejected) == (None, False)
    assert second.pvalue == second.p_parents


@pytest.mark.parametrize("seed", range(3))
def test_uneven_noise_does_not_excuse_an_edge_that_fits_evenly_the_other_way(seed):
    """With little noise, the reverse of a monotone curve fits the location-scale model."""
    rng = np.random.default_rng(seed)
    x = rng.uniform(-1, 1, 400)
    checked = check_graph({"x": x, "y": x**3 + 0.1 * rng.standard_normal(400)}, "y -> x")
    assert [row.suggestion for row in checked.nodes if row.rejected] == ["turn y -> x"]
