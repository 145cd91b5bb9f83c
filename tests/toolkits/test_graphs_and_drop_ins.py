"""The real toolkits: their searches, the way back to their types, and the drop-ins."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from anmcheck import AnmcheckError, check_graph, orient_graph, orient_pair, toolkits
from anmcheck.files.graphs.reading import parse_graph
from anmcheck.graphs.objects import from_object

a, b, noise, more = np.random.default_rng(0).uniform(-1, 1, (4, 500))
DATA = pd.DataFrame({"a": a, "b": b, "c": a + b + noise, "d": a + b + noise + 1.5 * more})
TRUTH = {("a", "c"), ("b", "c"), ("c", "d")}


@pytest.mark.parametrize("search", ["ConstraintBased.PC", "ScoreBased.GES", "ConstraintBased.FCI"])
def test_causal_learn(need, search):
    name = search.split(".")[1].lower()
    found = getattr(need(f"causallearn.search.{search}"), name)(DATA.to_numpy())
    native = found.G if name == "pc" else found["G"] if name == "ges" else found[0]
    back = toolkits.to_causallearn(from_object(found).to_networkx())
    np.testing.assert_array_equal(back.graph, native.graph)
    assert parse_graph(str(native)).adjacent == from_object(found).adjacent
    oriented = orient_graph(DATA, found)
    assert set(oriented.edges) == TRUTH
    assert "c --> d" in str(toolkits.to_causallearn(oriented))


def test_pgmpy(need):
    found = need("pgmpy.causal_discovery").PC(ci_test="pearsonr", show_progress=False).fit(DATA)
    dag = toolkits.to_pgmpy(orient_graph(DATA, found.causal_graph_))
    assert (type(dag).__name__, set(dag.edges())) == ("DAG", TRUTH)
    assert set(orient_graph(DATA, dag).edges) == TRUTH
    partial = need("pgmpy.base").PDAG([("a", "c")], [("c", "d")])
    back = toolkits.to_pgmpy(from_object(partial).to_networkx())
    assert from_object(back).adjacent == from_object(partial).adjacent


def test_pgmpy_calls_the_orientation_function(need):
    function = toolkits.orientation_fn(DATA)
    search = need("pgmpy.estimators").ExpertInLoop(DATA[["c", "d"]])
    assert list(search.estimate(orientation_fn=function, show_progress=False).edges()) == [
        ("c", "d")
    ]


def test_lingam(need):
    model = need("lingam").DirectLiNGAM().fit(DATA)
    oriented = orient_graph(DATA, model)
    assert set(oriented.edges) == TRUTH
    np.testing.assert_array_equal(
        toolkits.to_matrix(oriented, "lingam"), model.adjacency_matrix_ != 0
    )


def test_drop_ins(arrow):
    frame = pd.DataFrame({"y": arrow.y, "x": arrow.x})
    forward, backward = toolkits.ANM().cause_or_effect(arrow.x[:, None], arrow.y[:, None])
    assert backward < 0.05 < forward
    model, score = toolkits.PairwiseModel(), orient_pair(arrow.x, arrow.y).score
    packed = pd.DataFrame({"A": [arrow.x, arrow.y], "B": [arrow.y, arrow.x]})
    assert model.predict(packed) == [score, -score]
    assert list(model.predict(frame, nx.Graph([("y", "x")])).edges) == [("x", "y")]
    assert list(clone(toolkits.EdgeOrienter()).fit(frame).causal_graph_.edges) == [("x", "y")]


def test_causal_learns_names_need_match_where_name_and_position_disagree(need):
    data = DATA.set_axis(["X3", "X1", "X2", "X4"], axis=1)
    search = need("causallearn.search.ConstraintBased.PC").pc
    unnamed = search(data.to_numpy(), show_progress=False)
    named = search(data.to_numpy(), node_names=list(data), show_progress=False)
    with pytest.raises(AnmcheckError, match="--match name or --match position"):
        orient_graph(data, unnamed)
    for graph in (orient_graph(data, unnamed, match="position"), orient_graph(data, named)):
        assert set(graph.edges) == {("X3", "X2"), ("X1", "X2"), ("X2", "X4")}


def test_lims_matrix_runs_from_row_to_column(need):
    model = need("lingam").LiM()
    model._adjacency_matrix = np.array([[0, 0.8], [0, 0]])  # its loss fits X by X @ W
    assert list(from_object(model).edges()) == [(0, 1, "-->")]


def test_pgmpys_mixed_graphs_keep_their_marks_and_their_edits(need):
    base, expected = need("pgmpy.base"), parse_graph("a -> b\nb <-> c").adjacent
    assert from_object(base.MAG([("b", "a", ">", "-"), ("b", "c", ">", ">")])).adjacent == expected
    assert from_object(base.ADMG([("a", "b")], [("b", "c")])).adjacent == expected
    partial = base.PDAG([("a", "b")], [("b", "c")])
    partial.remove_edges_from([("a", "b"), ("c", "b")])
    assert list(from_object(partial).edges()) == [("b", "c", "-->")]


def test_models_of_pgmpy_and_dowhy_are_checked(need):
    dag, expected = nx.DiGraph(sorted(TRUTH)), check_graph(DATA, sorted(TRUTH))
    models = (
        need("pgmpy.models").LinearGaussianBayesianNetwork(dag.edges),
        need("dowhy.gcm").StructuralCausalModel(dag),
        need("dowhy").CausalModel(DATA, "c", "d", graph=dag),
    )
    assert [check_graph(DATA, model) for model in models] == [expected] * 3


def test_edge_orienter_has_pgmpys_pairwise_attributes(arrow):
    fitted = toolkits.EdgeOrienter().fit(pd.DataFrame({"y": arrow.y, "x": arrow.x}))
    assert fitted.adjacency_matrix_.to_dict("index") == {
        "y": {"y": 0, "x": 0},
        "x": {"y": 1, "x": 0},
    }
    assert fitted.direction_score_ < -2


def test_an_open_edges_first_arc_does_not_follow_the_columns_order():
    u, noise = np.random.default_rng(0).standard_normal((2, 300))
    frame, firsts = pd.DataFrame({"u": u, "v": u + noise}), set()
    for names in (["u", "v"], ["v", "u"]):
        with pytest.warns(UserWarning, match="cannot tell which way"):
            graph = toolkits.EdgeOrienter().fit(frame[names]).causal_graph_
        assert len(graph.edges) == 2
        firsts.add(next(iter(graph.edges)))
    (first,) = firsts
    assert graph.edges[first]["probability"] > 0.5
    assert toolkits.orientation_fn(frame, force=False)("u", "v") is None


def test_var_lingam(need):
    values = np.random.default_rng(0).uniform(-1, 1, (600, 3))
    for t in range(2, 600):
        values[t, 1] += 0.8 * values[t - 2, 0]
        values[t, 2] += 0.8 * values[t, 1]
    model = need("lingam").VARLiNGAM(lags=2, criterion=None)
    with pytest.raises(AnmcheckError, match="not fitted yet"):
        from_object(model)
    graph = orient_graph(pd.DataFrame(values, columns=list("abc")), model.fit(values))
    assert {(u, v): lags for u, v, lags in graph.edges(data="lags")} == {
        ("a", "b"): [2],
        ("b", "c"): [0],
    }


def test_dowhys_unobserved_nodes_are_latent(need):
    text = 'digraph { U [observed="no"]; U -> c; U -> d; a -> c; c -> d }'
    dag = nx.DiGraph([("U", "c"), ("U", "d"), ("a", "c"), ("c", "d")])
    dag.nodes["U"]["observed"] = "no"
    model = need("dowhy").CausalModel(DATA, "c", "d", graph=dag)
    assert [each.latents for each in (parse_graph(text), from_object(dag), from_object(model))] == [
        ["U"]
    ] * 3
    assert "U" not in orient_graph(DATA, model)
