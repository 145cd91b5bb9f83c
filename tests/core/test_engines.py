"""NumPy and JAX run the same source, and JAX's half lowers for CUDA."""

import ast
import os
import re
import subprocess
import sys

import jax
import numpy as np
import pytest
import threadpoolctl

import anmcheck
from anmcheck import simulate
from anmcheck.core import runtime
from anmcheck.core.runtime import computing
from anmcheck.core.smoothing import design


def on_jax():
    return jax.default_device(jax.devices("cpu")[0])


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"model": "location-scale", "residual_kernel": "matern"},
        {"scorer": "debiased-bootstrap", "kernel": "matern:nu=1.5"},
        {"scorer": "naive-crossfit", "draws": 99},
        {"model": "post-nonlinear"},
        {"serial": True},
        {"covariates": np.linspace(0, 1, 250)},
    ],
)
@pytest.mark.slow
def test_both_engines_agree(options):
    sample = simulate.causal_arrow()

    def figures():
        fit = anmcheck.goodness_of_fit(sample.y, sample.x, **options)
        return fit.statistic, fit.log_pvalue, fit.hsic, fit.confidence_interval().high

    with on_jax():
        compiled = figures()
    assert figures() == pytest.approx(compiled, rel=1e-5)


def test_both_engines_agree_on_several_inputs():
    sample = simulate.causal_arrow()
    inputs = np.column_stack([sample.y, np.linspace(0, 1, 250)])
    with on_jax():
        compiled = anmcheck.goodness_of_fit(inputs, sample.x).log_pvalue
    assert anmcheck.goodness_of_fit(inputs, sample.x).log_pvalue == pytest.approx(compiled, 1e-5)


@pytest.mark.slow
def test_a_large_design_gives_the_same_test_on_the_device(monkeypatch):
    monkeypatch.setattr(design, "DEVICE_ROWS", 0)
    sample = simulate.covariate()
    inputs = np.column_stack([sample.x, sample.covariates])
    options = {"model": "location-scale", "regressor": "spline"}
    expected = anmcheck.goodness_of_fit(inputs, sample.y, **options)
    with on_jax():
        actual = anmcheck.goodness_of_fit(inputs, sample.y, **options)
    assert actual.statistic == pytest.approx(expected.statistic, rel=1e-4)
    assert actual.hsic == pytest.approx(expected.hsic, rel=1e-4)


def test_the_independence_test_is_the_same_on_the_device(monkeypatch):
    monkeypatch.setattr(design, "DEVICE_ROWS", 0)
    a, b, *noises = np.random.default_rng(0).standard_normal((4, 200))
    columns = a * b + noises[0], a * b + noises[1] + noises[0] / 2, [a, b]
    expected, compiled = anmcheck.independence_test(*columns), []
    jitted = runtime._jitted
    monkeypatch.setattr(runtime, "_jitted", lambda f: compiled.append(f.__name__) or jitted(f))
    with on_jax():
        actual = anmcheck.independence_test(*columns)
    assert actual.statistic == pytest.approx(expected.statistic, rel=1e-4)
    assert {"weighted_gram", "projection", "combination"} <= {*compiled}


@pytest.mark.slow
def test_every_compiled_function_lowers_for_cuda(monkeypatch, root):
    lowered, jitted = set(), runtime._jitted

    def spy(function):
        def call(*arguments):
            exported = jax.export.export(jitted(function), platforms=["cuda"])(*arguments)
            assert exported.platforms == ("cuda",)
            lowered.add(function.__name__)
            return jitted(function)(*arguments)

        return call

    monkeypatch.setattr(runtime, "_jitted", spy)
    sample = simulate.covariate()
    x, t, y = sample.x, sample.covariates, sample.y
    with on_jax():
        anmcheck.goodness_of_fit(x, y, covariates=t, scorer="debiased-bootstrap")
        anmcheck.goodness_of_fit(t, y, model="post-nonlinear", path="gram")
        anmcheck.goodness_of_fit(t, y, serial=True)
        monkeypatch.setattr(design, "DEVICE_ROWS", 0)
        anmcheck.goodness_of_fit(np.column_stack([x, t]), y)
        anmcheck.goodness_of_fit(t, y, scorer="naive-crossfit", kernel=lambda u, v: 1 + u @ v)
    marked = set()
    for path in (root / "anmcheck").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if "compiled" in map(ast.unparse, getattr(node, "decorator_list", ())):
                marked.add(node.name)
            if isinstance(node, ast.Call) and ast.unparse(node.func) == "compiled":
                marked.add(ast.unparse(node.args[0]))
    assert lowered == marked != set()


def test_blas_threads_are_restored():
    with threadpoolctl.threadpool_limits(2, "blas"):
        before = threadpoolctl.threadpool_info()
        with computing(), computing():
            inside = threadpoolctl.threadpool_info()
        assert {pool["num_threads"] for pool in inside if pool["user_api"] == "blas"} == {1}
        assert threadpoolctl.threadpool_info() == before


@pytest.mark.slow
def test_the_library_leaves_global_settings_alone():
    program = """
import os, jax
before = dict(jax.config.values), dict(os.environ)
import anmcheck
sample = anmcheck.simulate.causal_arrow()
anmcheck.orient_pair(sample.x, sample.y, path="gram")
assert (dict(jax.config.values), dict(os.environ)) == before
assert jax.numpy.ones(1).dtype == "float32"
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_a_default_device_is_honoured():
    program = """
import jax
from anmcheck.core.runtime import computing
with jax.default_device(jax.devices()[1]), computing():
    assert jax.numpy.ones(1).device == jax.devices()[1]
"""
    two = {"XLA_FLAGS": "--xla_force_host_platform_device_count=2", "JAX_PLATFORMS": "cpu"}
    subprocess.run([sys.executable, "-c", program], check=True, env=os.environ | two)


def test_a_full_device_is_explained(arrow):
    def scorer(_):
        raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory allocating 9 bytes")

    with pytest.raises(anmcheck.AnmcheckError, match=r"device ran out of memory.*--device cpu"):
        anmcheck.goodness_of_fit(arrow.x, arrow.y, scorer=scorer)


@pytest.mark.slow
def test_a_damaged_cache_entry_is_replaced(pair_file, tmp_path):
    command = [
        sys.executable,
        "-m",
        "anmcheck",
        "test",
        pair_file,
        "--x",
        "dose",
        "--y",
        "response",
    ]
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path / "cache")}
    expected = subprocess.check_output([*command, "--path", "gram"], env=environment)
    (entry,) = (tmp_path / "cache").glob("jit_summand_gram-*-cache")
    entry.write_bytes(b"damaged")
    again = subprocess.run([*command, "--path", "gram"], env=environment, capture_output=True)
    assert (again.stdout, b"compilation cache" in again.stderr) == (expected, False)
    assert len(entry.read_bytes()) > 1000


def test_a_pair_imports_only_what_it_needs(pair_file):
    command = [sys.executable, "-X", "importtime", "-m", "anmcheck", "orient", pair_file]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    unneeded = "pandas|sklearn|networkx|matplotlib" + "|jax" * (jax.default_backend() == "cpu")
    assert not re.search(rf"\| +({unneeded})\b", imports)


def test_an_accelerator_that_does_not_start_leaves_the_cpu(monkeypatch):
    def devices(*_):
        raise RuntimeError("Unable to initialize backend 'cuda': no driver")

    monkeypatch.setattr(runtime.importlib.util, "find_spec", lambda name: name == "jax_plugins")
    monkeypatch.setattr(jax, "devices", devices)
    monkeypatch.setattr(runtime, "_accelerator_works", runtime._accelerator_works.__wrapped__)
    with pytest.warns(UserWarning, match="the CPU is used.*no driver"), computing(rows=10**6):
        assert not runtime.on_jax()
    with pytest.raises(anmcheck.AnmcheckError, match=r"no gpu device.*no driver"):
        runtime.find_device("gpu")
