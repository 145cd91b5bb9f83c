"""The plugin host, the example plugins and the checks for authors."""

import inspect
import json
import re
import sys

import jax.numpy as jnp
import numpy as np
import pytest

from anmcheck import AnmcheckError, goodness_of_fit, orient_graph, orient_pair, orient_pairs
from anmcheck.plugins import NoiseFit, Score
from anmcheck.plugins import registry as host
from anmcheck.testing import check_plugin

PLUGIN = """
import math
from anmcheck.plugins import NoiseFit, Score, hookimpl

@hookimpl
def register_scorers(register):
    register("{name}", lambda p=0.5: lambda problem: Score(len(problem.x), math.log(p), "own"))
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Install a module as a distribution with an entry point."""
    monkeypatch.syspath_prepend(tmp_path)

    def add(name, source):
        (tmp_path / f"{name}.py").write_text(source)
        folder = tmp_path / f"{name}-1.0.dist-info"
        folder.mkdir()
        (folder / "METADATA").write_text(f"Name: {name}\nVersion: 1.0\n")
        (folder / "entry_points.txt").write_text(f"[anmcheck]\n{name} = {name}\n")
        monkeypatch.delitem(sys.modules, name, raising=False)
        host.registry.cache_clear()

    yield add
    host.registry.cache_clear()


def test_a_broken_plugin_is_reported_and_the_others_work(install, run, pair_file):
    install("broken", "import nothing_like_this")
    install("working", PLUGIN.format(name="fixed"))
    listed = run("plugins")
    assert "broken 1.0 failed to load: ModuleNotFoundError" in listed.err
    assert all(word in listed.out for word in ("fixed", "working 1.0", "kernel-ridge", "built-in"))
    text = run("orient", pair_file, "--scorer", "fixed:p=0.25", "--format", "json").out
    assert json.loads(text)["pairs"][0]["p_forward"] == pytest.approx(0.25)


def test_a_name_clash_names_both_plugins(install, run, pair_file):
    install("usurper", PLUGIN.format(name="debiased"))
    assert "built-in and usurper 1.0" in run("orient", pair_file, code=2).err


class Predicts:
    def __init__(self, function):
        self.function = function

    def fit(self, x, y):
        return self

    def predict(self, x):
        return self.function(x)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x: x[:, 0] * np.nan, "NaN"),
        (lambda x: x[:3], "shape"),
        (lambda x: 1 / 0, "ZeroDivision"),
    ],
)
def test_bad_predictions_name_the_plugin(arrow, function, message):
    with pytest.raises(AnmcheckError, match=f"'Predicts'.*{message}"):
        orient_pairs([(arrow.x, arrow.y)], regressor=Predicts(function))


def test_a_bad_score_names_the_plugin(arrow):
    def hopeless(problem):
        return Score(1.0, np.nan, "own")

    with pytest.raises(AnmcheckError, match="'hopeless'"):
        goodness_of_fit(arrow.x, arrow.y, scorer=hopeless)


class Remembers:
    total = 0.0

    def fit(self, x, y):
        self.total += y.mean()

    def predict(self, x):
        return np.full(len(x), self.total)


@pytest.mark.parametrize(
    ("plugin", "kind", "failing"),
    [
        (Remembers(), "regressor", "no state"),
        (Predicts(lambda x: np.random.default_rng().random(len(x))), "regressor", "repeatable"),
        (lambda u, v: jnp.cos(jnp.sum((u - v) ** 2)), "kernel", "finite, symmetric"),
        (lambda u, v: jnp.exp(-jnp.linalg.norm(u - v)), "kernel", "derivatives"),
        (lambda problem: Score(1.0, -9.0, "own"), "scorer", "false rejections"),
    ],
)
@pytest.mark.slow
def test_the_checks_catch_faults(plugin, kind, failing):
    report = check_plugin(plugin, kind=kind, repetitions=5, n=200)
    assert not report
    assert f"FAIL  {failing}" in repr(report)


@pytest.mark.parametrize("name", ["lightgbm", "rational-quadratic"])
@pytest.mark.slow
def test_the_example_plugins_through_the_command(need, run, name):
    need(f"anmcheck_{name.replace('-', '_')}")
    assert f"anmcheck-{name} 0.1.0" in run("plugins").out
    assert "of 20 true models" in run("plugins", "check", name, "--repetitions", 20).out
    run("simulate", "causal-arrow", "--rho", 0.8, "-o", "d.csv")
    flag = "--regressor" if name == "lightgbm" else "--residual-kernel"
    assert "Rejected at" in run("test", "d.csv", "--x", "x", "--y", "y", flag, name).out


class Halved:
    """A plugin's model, on the public interface alone."""

    def __init__(self, sign=1):
        self.sign = sign

    def fit(self, regression, y):
        fit, mean = NoiseFit(), regression.mean(y / 2)
        fit.y, fit.prediction, fit.redraw = y, 2 * mean.prediction, mean.refit
        fit.standardise = lambda values: self.sign * (values / 2 - mean.prediction)
        return fit


def test_a_model_is_an_object_or_a_registered_name(install, run, pair_file, arrow):
    pair = orient_pair(arrow.x, arrow.y, model=Halved())
    assert (pair.verdict, pair.model) == ("forward", "Halved")
    graph = orient_graph({"x": arrow.x, "y": arrow.y}, [("x", "y")], model=Halved())
    assert list(graph.edges(data="model")) == [("x", "y", "Halved")]
    assert check_plugin(Halved(), repetitions=10)
    assert "FAIL  one finite residual" in repr(check_plugin(Halved(-1), repetitions=0))
    source = inspect.getsource(Halved) + (
        "from anmcheck.plugins import NoiseFit, hookimpl\n"
        "@hookimpl\ndef register_models(register): register('halved', Halved)"
    )
    install("mine", source)
    assert re.search(r"model +halved +mine 1.0\s+A plugin's model", run("plugins").out)
    assert "FAIL" not in run("plugins", "check", "halved", "--repetitions", 5).out
    (record,) = json.loads(run("orient", pair_file, "--model", "halved", "--format", "json").out)[
        "pairs"
    ]
    assert (record["model"], record["score"]) == ("halved", pytest.approx(pair.score))
