"""The independence test inside the real toolkits' searches."""

import itertools
import pickle
import sys
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from anmcheck import AnmcheckError, independence_test, orient_graph, toolkits
from anmcheck.core import cache
from anmcheck.graphs.objects import from_object
from anmcheck.independence import conditional

# No pair is correlated but x and y, which a and b explain: a linear test gets every edge wrong.
a, b, *noises = np.random.default_rng(0).uniform(-2, 2, (4, 400))
DATA = pd.DataFrame(
    {"a": a, "b": b} | {n: a**2 - b**2 + e for n, e in zip("xy", noises, strict=True)}
)
TRUTH = {("a", "x"), ("a", "y"), ("b", "x"), ("b", "y")}
SKELETON = set(map(frozenset, TRUTH))
NAMES = list(DATA)


def skeleton(found):
    return {frozenset((u, v)) for u, v, _ in from_object(found).edges()}


def pc(need, data, test, **options):
    search = need("causallearn.search.ConstraintBased.PC").pc
    return search(data, 0.01, test, node_names=NAMES, show_progress=False, **options)


def test_causal_learns_pc_and_fci(need):
    need("causallearn")
    values, test = DATA.to_numpy(), toolkits.ci_test("causal-learn")
    assert skeleton(pc(need, values, "fisherz")) != SKELETON
    found = pc(need, values, test)
    assert skeleton(found) == SKELETON
    assert pickle.loads(pickle.dumps(found)).test(2, 3, [0]) == found.test(2, 3, [0])
    fci = need("causallearn.search.ConstraintBased.FCI").fci
    assert skeleton(fci(values, test, 0.01, node_names=NAMES, show_progress=False)) == SKELETON


def test_causal_learn_with_gaps(need):
    need("causallearn")
    values = np.where(np.random.default_rng(1).random(DATA.shape) < 0.05, np.nan, DATA)
    assert skeleton(pc(need, values, toolkits.ci_test("causal-learn"))) == SKELETON


def test_tests_with_different_options_do_not_mix(need):
    make, subjects = need("causallearn.utils.cit").CIT, np.arange(400) // 4
    names = toolkits.ci_test("causal-learn", clusters=subjects), toolkits.ci_test("causal-learn")
    for name, clusters in zip(names, (subjects, None), strict=True):
        expected = independence_test(DATA["x"], DATA["y"], DATA[["a", "b"]], clusters).pvalue
        for each in (name, pickle.loads(pickle.dumps(name))):
            assert make(DATA.to_numpy(), each)(2, 3, [0, 1]) == pytest.approx(expected)


@pytest.mark.parametrize(
    "options",
    [{"variant": "stable", "orient_rule": "pvalue"}, {"variant": "parallel", "n_jobs": 2}],
)
def test_pgmpys_pc(need, options):
    search = need("pgmpy.causal_discovery").PC(
        ci_test=toolkits.ci_test("pgmpy"), show_progress=False, **options
    )
    assert set(search.fit(DATA).causal_graph_.edges) == TRUTH
    assert set(pickle.loads(pickle.dumps(search)).causal_graph_.edges) == TRUTH


def test_pgmpys_older_pc_and_an_instance_with_labels(need):
    older = need("pgmpy.estimators").PC(DATA)
    found = older.estimate(ci_test=toolkits.ci_test("pgmpy"), n_jobs=1, show_progress=False)
    assert set(found.edges) == TRUTH
    data = DATA.assign(x=pd.qcut(DATA["x"], 3, ["low", "middle", "high"]).astype(str))
    test = toolkits.ci_test("pgmpy", data=data)
    assert not test("x", "y", ["a"])
    assert test("x", "y", ["a", "b"], significance_level=0.01)


def pcmci(need, values, test, **options):
    frame = need("tigramite.data_processing").DataFrame(values, **options)
    links = need("tigramite.pcmci").PCMCI(frame, test).run_pcmciplus(tau_max=2, pc_alpha=0.005)
    return {tuple(link) for link in np.argwhere(links["graph"] == "-->").tolist()}


def series():
    values = np.random.default_rng(0).standard_normal((400, 3))
    for t in range(2, 400):
        values[t] += 0.5 * values[t - 1, 0], values[t - 2, 0] ** 2, 2 * np.cos(values[t - 1, 1])
    return values, {(0, 0, 1), (0, 1, 2), (1, 2, 1)}


def test_tigramites_pcmci(need):
    need("tigramite")
    values, links = series()
    assert pcmci(need, values, toolkits.ci_test("tigramite")) == links


def test_tigramites_masks_and_missing_values(need):
    need("tigramite")
    values, links = series()
    mask = np.zeros(values.shape, bool)
    mask[100:160], values[100:160] = True, np.linspace(5, 9, 60)[:, None]
    values[::37, 1] = -999
    test = toolkits.ci_test("tigramite", mask_type="xyz")
    assert pcmci(need, values, test, mask=mask, missing_flag=-999) == links
    with pytest.raises(AnmcheckError, match="clusters are not supported in tigramite"):
        toolkits.ci_test("tigramite", clusters=np.arange(400) // 4)


@pytest.mark.slow
def test_dowhys_falsification_with_labels_and_workers(need):
    falsify, test = need("dowhy.gcm.falsify"), toolkits.ci_test("dowhy")
    data = DATA.assign(b=pd.cut(b, 3, labels=["low", "middle", "high"]).astype(str))
    data[["x", "y"]] = (a**2 - 3 * (data["b"] == "middle")).to_numpy()[:, None] + np.c_[*noises]

    def violations(edges, jobs):
        checked = falsify.validate_lmc(
            nx.DiGraph(sorted(edges)), data, independence_test=test,
            conditional_independence_test=test, significance_level=0.01, n_jobs=jobs,
        )  # fmt: skip
        return checked[falsify.FalsifyConst.N_VIOLATIONS]

    assert violations(TRUTH, 2) == 0
    assert violations(TRUTH - {("b", "y")}, 1) > 0
    result = falsify.falsify_graph(
        nx.DiGraph(sorted(TRUTH)), data, independence_test=test, conditional_independence_test=test,
        significance_ci=0.01, n_permutations=5, n_jobs=1, show_progress_bar=False,
    )  # fmt: skip
    assert not result.falsified


def test_gcastle_gets_the_pvalue_last():
    expected = independence_test(DATA["x"], DATA["y"], DATA[["a", "b"]])
    statistic, _, pvalue = toolkits.ci_test("gCastle")(DATA.to_numpy(), 2, 3, [0, 1])
    assert (statistic, pvalue) == pytest.approx((expected.statistic, expected.pvalue))


def every_question(test):
    return [
        test(DATA.to_numpy(), x, y, given)[2]
        for x, y in itertools.permutations(range(4), 2)
        for given in itertools.combinations(set(range(4)) - {x, y}, 1)
    ]


def test_a_search_fits_each_column_once_on_each_set(monkeypatch):
    fitted, side = [], conditional.Given.side
    monkeypatch.setattr(conditional.Given, "side", lambda *each: fitted.append(1) or side(*each))
    monkeypatch.setattr(cache, "_CACHE", cache._Cache())
    shared = every_question(toolkits.ci_test("gcastle"))
    assert len(fitted) == 4 * 3
    monkeypatch.setattr(cache, "_MOST_ROWS", 0)
    monkeypatch.setattr(conditional.Fitter, "_kept", lambda *given: given[-1]())
    assert every_question(toolkits.ci_test("gcastle")) == shared
    assert len(fitted) == 4 * 3 + 2 * len(shared)


def test_rows_too_long_for_the_cache_still_share_the_last_fit(monkeypatch):
    fitted, side = [], conditional.Given.side
    monkeypatch.setattr(conditional.Given, "side", lambda *each: fitted.append(1) or side(*each))
    monkeypatch.setattr(cache, "_MOST_ROWS", 0)
    test, others = toolkits.ci_test("dowhy"), np.random.default_rng(0).normal(size=(3, len(a)))
    shared = [test(a, other, b) for other in others]
    assert len(fitted) == 1 + len(others)
    assert shared == [toolkits.ci_test("dowhy")(a, other, b) for other in others]


def test_a_note_is_a_warning_once_and_a_constant_is_independent():
    test = toolkits.ci_test("dowhy")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert [test(np.ones(400), column) for column in (a, b)] == [1, 1]
    assert ["constant" in str(each.message) for each in caught] == [True]


def test_bad_arguments_are_refused_at_once():
    with pytest.raises(AnmcheckError, match="tigramite"):
        toolkits.ci_test("tigramit")
    with pytest.raises(AnmcheckError, match="regresor"):
        toolkits.ci_test("dowhy", regresor="trees")


def test_causal_learns_cache_gives_only_our_own_answers(need, tmp_path, monkeypatch):
    make, path = need("causallearn.utils.cit").CIT, str(tmp_path / "cache.json")
    values = np.column_stack([DATA, DATA])  # too large to be printed in full
    edited = values.copy()
    edited[10:-10, 2] = edited[10:-10, 2][::-1]

    def cached(data, name):
        test = make(data, name, cache_path=path)
        pvalue, test.SAVE_CACHE_CYCLE_SECONDS = test(2, 3, [0, 1]), -1
        test.save_to_local_cache()
        return pvalue

    cases = [
        (values, toolkits.ci_test("causal-learn", clusters=np.arange(400) // n)) for n in (2, 4)
    ]
    cases += [
        (values, "fisherz"),
        *((d, toolkits.ci_test("causal-learn")) for d in (values, edited)),
    ]
    expected = [make(data, name)(2, 3, [0, 1]) for data, name in cases]
    assert len(set(expected)) == len(cases)
    assert [cached(*case) for case in cases] == expected
    monkeypatch.setattr(conditional.Given, "side", pytest.fail)
    assert [cached(*case) for case in cases] == expected


def test_tigramite_is_told_to_give_one_level(need):
    frame = need("tigramite.data_processing").DataFrame(DATA.to_numpy()[:100, :2])
    search = need("tigramite.pcmci").PCMCI(frame, toolkits.ci_test("tigramite"))
    with pytest.raises(AnmcheckError, match=r"give one number, such as pc_alpha=0\.05"):
        search.run_pcmci(tau_max=1, pc_alpha=None)


def test_an_old_toolkit_is_told_from_an_absent_one(need, monkeypatch):
    monkeypatch.delattr(need("causallearn.utils.cit"), "register_ci_test")
    monkeypatch.delitem(sys.modules, "anmcheck.toolkits.hooks.causal_learn", raising=False)
    with pytest.raises(AnmcheckError, match="causal-learn is installed, but is too old"):
        toolkits.ci_test("causal-learn")
    monkeypatch.setitem(sys.modules, "causallearn", None)
    with pytest.raises(AnmcheckError, match="needs causal-learn; install it"):
        toolkits.ci_test("causal-learn")


def test_pgmpys_dynamic_network_finds_its_columns(need):
    edges = [(("a", 0), ("x", 0)), (("a", 0), ("a", 1)), (("a", 1), ("x", 1))]
    network = need("pgmpy.models").DynamicBayesianNetwork(edges)
    data = DATA.set_axis(pd.MultiIndex.from_product([["a", "x"], [0, 1]]), axis=1).head(100)
    assert set(orient_graph(data, network).edges) == set(edges)
