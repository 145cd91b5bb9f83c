"""Orientation of skeletons, CPDAGs and PAGs."""

import itertools
import os
import subprocess
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from anmcheck import AnmcheckError, Knowledge, orient_graph, orient_pair
from anmcheck.files.graphs.reading import parse_graph
from anmcheck.graphs.mixed import MixedGraph
from anmcheck.graphs.orient import Orienter
from anmcheck.inputs.options import Options


def table(function):
    a, b, noise, more = np.random.default_rng(0).standard_normal((4, 500))
    c = function(a) + function(b) + 0.4 * noise
    return pd.DataFrame({"a": a, "b": b, "c": c, "d": function(c) + 0.4 * more})


CURVED, LINEAR = table(lambda v: np.sin(2 * v) + 0.3 * v), table(lambda v: v)
TRUTH = nx.DiGraph([("a", "c"), ("b", "c"), ("c", "d")])


def orient(data, text, **options):
    """A strict level keeps chance rejections out of these tests."""
    return orient_graph(data, parse_graph(f"pag {{ {text} }}"), alpha=0.002, **options)


def statuses(graph):
    return {u + v: status for u, v, status in graph.edges(data="status")}


def test_a_skeleton_is_oriented_whatever_the_order():
    found = orient(CURVED, "a -- c; b -- c; c -- d")
    assert statuses(found) == dict.fromkeys(("ac", "bc", "cd"), "tested")
    assert found.edges["a", "c"]["adjusted_for"] == "b"
    assert found.edges["a", "c"]["p_backward"] < 0.002 < found.edges["a", "c"]["p_forward"]
    other = orient(CURVED[list("dbca")], "d -- c; c -- b; c -- a")
    assert nx.to_dict_of_dicts(other) == nx.to_dict_of_dicts(found)


def test_the_hash_seed_does_not_matter(root):
    command = [
        sys.executable,
        "-m",
        "anmcheck",
        "orient",
        "network.csv",
        "--skeleton",
        "skeleton.txt",
    ]
    first, second = (
        subprocess.check_output(
            [*command, "--format", "json"],
            cwd=root / "datasets",
            env=os.environ | {"PYTHONHASHSEED": seed},
        )
        for seed in "12"
    )
    assert first == second


def test_linear_gaussian_edges_stay_open_until_forced():
    assert set(statuses(orient(LINEAR, "a -- c; b -- c; c -- d")).values()) == {"open"}
    forced = orient(LINEAR, "a -- c; b -- c; c -- d; a -- b", force=True)
    assert nx.is_directed_acyclic_graph(forced)
    assert list(statuses(forced).values()) == ["forced"] * 4


def test_a_node_with_many_zeros_is_not_taken_for_a_root():
    zeros = np.random.default_rng(1).random(len(CURVED)) < 0.4
    data = CURVED.assign(c=np.where(zeros, 0, CURVED["c"] + 5))
    graph = orient(data, "a -- c; b -- c; c -- d", force=True)
    assert set(graph.edges) == set(TRUTH.edges)
    assert f"c is 0 in {zeros.sum()} of 500 rows" in graph.graph["notes"]


@pytest.mark.parametrize(("column", "node"), [("\xe9", "e\u0301"), ("e\u0301", "\xe9")])
def test_names_match_however_their_accents_are_encoded(column, node):
    data, known = CURVED.rename(columns={"c": column}), Knowledge(required=[(node, "d")])
    graph = orient_graph(data, [(node, "d")], knowledge=known)
    assert list(graph.edges(data="status")) == [(column, "d", "given")]


def test_collider_rules_need_a_cpdag():
    assert statuses(orient(LINEAR, "a -> c; b -> c; c -- d"))["cd"] == "implied"
    assert statuses(orient(LINEAR, "a -> c; b -> c; c -- d", kind="skeleton"))["cd"] == "open"
    assert statuses(orient(LINEAR, "a -> c; c -- d"))["cd"] == "open"
    assert statuses(orient(LINEAR, "a -> c; c -> d; a -- d"))["ad"] == "implied"


def test_a_contradicted_arrow_stays_and_is_reported():
    found = orient(CURVED, "d -> c")
    assert (statuses(found), found.edges["d", "c"]["contradicted"]) == ({"dc": "given"}, True)
    assert "d -> c" in found.graph["notes"]


def test_circles_change_only_on_evidence():
    text = "a <-> b; a @-> c; b @-> c; c @-@ d"
    kept = nx.get_edge_attributes(orient(LINEAR, text), "marks")
    assert [kept[edge] for edge in (("a", "b"), ("a", "c"), ("c", "d"))] == ["<->", "o->", "o-o"]
    changed = nx.get_edge_attributes(orient(CURVED, text), "marks")
    assert changed == dict.fromkeys(TRUTH.edges, "-->") | {("a", "b"): "<->", ("b", "a"): "<->"}


def test_pairwise_is_the_test_of_each_pair():
    found = orient_graph(CURVED, [("c", "d")], strategy="pairwise")
    assert found.edges["c", "d"]["score"] == orient_pair(CURVED.c, CURVED.d).score


def test_interactions_and_categorical_parents():
    rng = np.random.default_rng(0)
    group, x = rng.integers(3, size=500), rng.uniform(-2, 2, 500)
    y = np.sin(2 * x + 2 * group) + 0.2 * rng.standard_normal(500)
    found = orient(
        pd.DataFrame({"g": np.take(list("pqr"), group), "x": x, "y": y}), "g -- y; x -- y"
    )
    assert statuses(found) == {"xy": "tested", "gy": "open", "yg": "open"}
    assert "labels" in found.edges["g", "y"]["notes"]


def test_knowledge():
    known = Knowledge(
        tiers=[["a"], ["c"]], required=[("b", "c"), ("a", "d")], forbidden=[("d", "*")]
    )
    found = orient(LINEAR, "a -- c; b -- c; c -- d", knowledge=known)
    assert statuses(found) == dict.fromkeys(("ac", "bc", "cd"), "given")
    assert "not added: a -> d" in found.graph["notes"]
    pag = orient(LINEAR, "a @-@ c", knowledge=Knowledge(tiers=["a", "c"]))
    assert pag.edges["a", "c"]["marks"] == "o->"


@pytest.mark.parametrize(
    ("text", "known", "message"),
    [
        ("a -> b -> c -> a", {}, "cycle: a -> b -> c -> a"),
        ("a -- zed", {}, "node.*zed"),
        ("a -- b", {"required": [("a", "b")], "forbidden": [("a", "b")]}, "forbids.*a -> b"),
        ("a -- b", {"required": [("b", "a")], "tiers": ["a", "b"]}, "forbids.*b -> a"),
        ("a -- b", {"required": [("b", "a"), ("a", "b")]}, "cycle"),
        ("a -- b", {"forbidden": [("b", "a"), ("a", "b")]}, "both directions of a --- b"),
        ("a -> b", {"tiers": ["b", "a"]}, "contradicts a --> b"),
        ("a -- b", {"tiers": ["a", "a"]}, "a in two tiers"),
        ("a -- b", {"tiers": ["zed"]}, "zed"),
    ],
)
def test_errors_name_the_offenders(text, known, message):
    with pytest.raises(AnmcheckError, match=message):
        orient(LINEAR, text, knowledge=Knowledge(**known))


def colliders(dag):
    return {
        (a, node, b)
        for node in dag
        for a, b in itertools.combinations(sorted(dag.pred[node]), 2)
        if not (dag.has_edge(a, b) or dag.has_edge(b, a))
    }


def pattern(seed):
    """Return a random DAG, and its skeleton with only the colliders' arrows."""
    edges = list(nx.gnm_random_graph(6, 9, seed).edges)
    dag, graph = nx.DiGraph(edges), MixedGraph(range(6), "cpdag")
    given = {edge for a, node, b in colliders(dag) for edge in ((a, node), (b, node))}
    for edge in edges:
        graph.add(*edge, "-->" if edge in given else "---")
    return dag, graph


@given(st.integers(0, 10**6))
def test_meeks_rules_find_exactly_the_arrows_that_all_equivalent_dags_share(seed):
    dag, graph = pattern(seed)
    ways = itertools.product(*((edge, edge[::-1]) for edge in dag.edges))
    members = [g for g in map(nx.DiGraph, map(list, ways)) if colliders(g) == colliders(dag)]
    members = list(filter(nx.is_directed_acyclic_graph, members))
    orienter = Orienter(
        graph,
        set(),
        "adjusted",
        Options(),
        lambda asked: [{"cost": 0, "log_pvalue": 0}] * len(asked),
    )
    orienter.run(force=False)
    assert set(orienter.result(range(6)).edges) == {
        edge for member in members for edge in member.edges
    }


@given(
    st.integers(0, 10**6),
    st.sampled_from(["adjusted", "pairwise"]),
    st.sampled_from(["cpdag", "skeleton"]),
)
def test_no_evidence_can_add_drop_or_reverse_an_edge_or_make_a_cycle(seed, strategy, kind):
    dag, graph = pattern(seed)
    graph.kind, given = kind, [(u, v) for u, v, marks in graph.edges() if marks == "-->"]

    def arbitrary(question):
        cost, *logs = -np.random.default_rng([seed, question.node, *question.parents]).exponential(
            4, 3
        )
        return {
            "cost": cost,
            "log_pvalue": logs[0],
            "logs": logs,
            "score": logs[0] - logs[1],
            "model": "",
            "notes": [],
        }

    orienter = Orienter(
        graph, set(), strategy, Options(), lambda asked: list(map(arbitrary, asked))
    )
    orienter.run(force=True)
    found = orienter.result(range(6))
    assert nx.is_directed_acyclic_graph(found)
    assert set(map(frozenset, found.edges)) == set(map(frozenset, dag.edges))
    assert set(given) <= set(found.edges)
