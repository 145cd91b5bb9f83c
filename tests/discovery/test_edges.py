"""Which edges exist: none for a mean that the quick fit misses, and all that the rows show."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import anmcheck

pytestmark = pytest.mark.slow

SHARED = {
    "product": lambda a, b: a * b,
    "ratio": lambda a, b: a / (0.5 + b**2),
    "steps": lambda a, b: 1.0 * (a > 0) + (b > 0.5),
    "both high": lambda a, b: 2.0 * ((a > 0) & (b > 0)),
}
TRUTH = nx.DiGraph([(cause, effect) for cause in "ab" for effect in "xy"])


def siblings(mean, n=600):
    a, b, *noises = np.random.default_rng(0).standard_normal((4, n))
    x, y = (SHARED[mean](a, b) + 0.3 * noise for noise in noises)
    return pd.DataFrame({"a": a, "b": b, "x": x, "y": y})


def joined(graph):
    return {"".join(sorted(edge)) for edge in graph.edges}


@pytest.mark.parametrize("mean", SHARED)
def test_siblings_are_joined_to_their_causes_alone(mean):
    graph = anmcheck.discover(siblings(mean))
    assert joined(graph) == joined(TRUTH)
    assert all(marks == "---" or u in "ab" for u, _, marks in graph.edges(data="marks"))


@pytest.mark.parametrize("mean", SHARED)
def test_their_true_graph_passes_its_check(mean):
    rows = anmcheck.check_graph(siblings(mean), TRUTH).nodes
    assert {row.node for row in rows if row.pvalue is not None} >= {"x", "y"}
    assert not any(row.rejected for row in rows)


def test_a_check_still_sees_a_real_link_between_siblings():
    data = siblings("steps")
    data["y"] += 0.5 * data.x
    assert any(row.rejected for row in anmcheck.check_graph(data, TRUTH).nodes)


def test_a_revision_drops_the_edge_between_siblings():
    start = nx.DiGraph([*TRUTH.edges, ("x", "y")])
    assert joined(anmcheck.orient_graph(siblings("ratio"), start, revise=True)) == joined(TRUTH)


def test_parents_that_act_only_together_are_found():
    a, b, idle, noise = np.random.default_rng(1).standard_normal((4, 600))
    data = {"a": a, "b": b, "i": idle, "y": np.sin(2 * a) * np.sin(2 * b) + 0.2 * noise}
    assert joined(anmcheck.discover(data)) == {"ay", "by"}


def test_an_edge_too_faint_for_the_searched_rows_is_found_on_all():
    a, b, noise = np.random.default_rng(2).standard_normal((3, 40_000))
    graph = anmcheck.discover({"a": a, "b": b, "y": np.sin(2 * a) + 0.015 * b + 0.5 * noise})
    assert joined(graph) == {"ay", "by"}


def test_presence_rises_with_the_evidence():
    """The columns are made orthogonal, so that b's t-value is as stated."""
    a, b, noise = np.linalg.qr(np.random.default_rng(3).standard_normal((500, 3)))[0].T

    def presence(t):
        graph = anmcheck.discover(
            {"a": a, "b": b, "y": 2 * a + t / 500**0.5 * b + noise}, resamples=0
        )
        return graph.to_undirected().edges["b", "y"]["presence"]

    faint, plain, strong = map(presence, (3, 4.5, 12))
    assert 0.3 < faint < plain < strong
    assert faint < strong - 0.05


def test_noise_that_multiplies_is_read_on_a_log_scale():
    def errors(seed):
        rng = np.random.default_rng(seed)
        (a, b), noise = rng.uniform(0, 2, (2, 600)), np.exp(np.abs(rng.normal(0, 0.6, (3, 600))))
        c = a * noise[0]
        d = (c + b) * noise[1]
        graph = anmcheck.discover({"a": a, "b": b, "c": c, "d": d, "f": d * noise[2]}, force=True)
        return len({u + v for u, v in graph.edges} ^ {"ac", "cd", "bd", "df"})

    assert sum(map(errors, range(8))) <= 4


def test_a_missed_mean_is_no_change_where_an_environment_moves_the_causes():
    rng, site = np.random.default_rng(4), np.repeat(["north", "south"], 500)
    a, b = rng.standard_normal((2, 1000)) + (site == "south")
    y = 2.0 * ((a > 0.5) & (b > 0.5)) + rng.normal(0, 0.2, 1000)
    graph = anmcheck.discover({"a": a, "b": b, "y": y, "site": site}, environment="site")
    assert {node for node, names in graph.nodes(data="changed_in") if names} == {"a", "b"}


@pytest.mark.parametrize("derived", [lambda a, b: 1.0 * (a > 0), lambda a, b: a * b])
def test_a_cause_that_its_own_causes_fix_keeps_its_edge(derived):
    a, b, noise = np.random.default_rng(5).standard_normal((3, 500))
    data = {"a": a, "b": b, "t": derived(a, b), "y": 2 * derived(a, b) + noise}
    graph = anmcheck.discover(data, columns=list(data))  # the screen would set a product aside
    assert {edge for edge in joined(graph) if "y" in edge} == {"ty"}


def test_a_collider_counts_where_too_few_clusters_allow_no_test():
    b, d, noise = np.random.default_rng(6).standard_normal((3, 400))
    data, known = (
        {"b": b, "d": d, "c": b + d + noise / 2},
        anmcheck.Knowledge(required=[("b", "c")]),
    )
    options = {"clusters": np.arange(400) % 6, "knowledge": known, "resamples": 0}
    assert anmcheck.discover(data, **options).edges["d", "c"]["status"] == "open"
    assert set(anmcheck.discover(data, force=True, **options).edges) == {("b", "c"), ("d", "c")}


def test_a_treatment_of_whole_subjects_is_found_beside_their_age():
    rng, subject = np.random.default_rng(6), np.arange(800) // 10
    age, treated = rng.standard_normal(80)[subject], rng.integers(2, size=80)[subject]
    data = {"a": age, "t": treated, "y": age + 2 * treated + rng.standard_normal(800)}
    assert joined(anmcheck.discover(data, clusters=subject)) == {"ay", "ty"}
