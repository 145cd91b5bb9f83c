"""NumPy and JAX run the same stages, and each of them lowers for CUDA."""

import ast
import gc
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
from anmcheck.core import batching, blocks, runtime, stages
from anmcheck.core.runtime import computing
from anmcheck.core.smoothing import bases
from anmcheck.direction import both_ways
from anmcheck.independence import conditional
from anmcheck.plugins import NoiseFit


def mixed_pairs():
    """Pairs that need each of the models, of unequal lengths within one padded size."""
    arrow, uneven = simulate.causal_arrow(250), simulate.causal_arrow(203, rho=1, seed=1)
    stairs = np.floor(2 * arrow.x) + arrow.noise / 20
    return {
        "additive": (arrow.x, arrow.y),
        "uneven": (uneven.y, uneven.x),
        "rounded": (arrow.x[:171], arrow.y[:171].round()),
        "steps": (arrow.x, stairs),
        "constant": (arrow.x, np.ones(250)),
        "swapped": (arrow.y, arrow.x),
    }


def figures(batch):
    return batch.to_frame()[["log_p_forward", "log_p_backward", "score"]].to_numpy(float)


def check_a_batch(monkeypatch):
    pairs = mixed_pairs()
    expected, found = (anmcheck.orient_pairs(pairs, backend=name) for name in ("numpy", "jax"))
    assert (expected.settings["backend"], found.settings["backend"]) == ("numpy", "jax")
    assert {record.model for record in found} == {None, *anmcheck.inputs.options.AUTO}
    for name in ("verdict", "model", "notes"):
        assert [getattr(r, name) for r in found] == [getattr(r, name) for r in expected]
    np.testing.assert_allclose(figures(found), figures(expected), rtol=1e-6, atol=1e-7)
    np.testing.assert_allclose(figures(found)[-1], figures(found)[0, [1, 0, 2]] * [1, 1, -1])

    # Neither its neighbours nor one of them that breaks down touch a pair.
    prepare = both_ways.prepare

    def spoiling(named, *others, **more):
        variables, notes = prepare(named, *others, **more)
        if len(variables[1].values) == 203:
            variables[1].values[5] = 1e200
        return variables, notes

    with monkeypatch.context() as patch:
        patch.setattr(both_ways, "prepare", spoiling)
        some = anmcheck.orient_pairs([pairs["uneven"], pairs["additive"]], backend="jax")
    assert (some.pairs[0].verdict, some.pairs[0].notes[-1]) == ("skipped", runtime.BROKE_DOWN)
    np.testing.assert_allclose(figures(some)[1], figures(found)[0], rtol=1e-9)


def check_several_inputs(monkeypatch):
    """With covariates, on clusters, with the paper's estimator and its baseline, and a link."""
    sample = simulate.covariate(120)
    x, t, y = sample.x, sample.covariates, sample.y
    both = np.column_stack([x, t])
    monkeypatch.setattr(conditional, "DEVICE_ROWS", 0)
    for call in (
        lambda **on: anmcheck.goodness_of_fit(x, y, covariates=t, regressor="linear", **on),
        lambda **on: anmcheck.goodness_of_fit(both, y, clusters=np.arange(120) // 4, **on),
        lambda **on: anmcheck.goodness_of_fit(both, y, scorer="debiased-bootstrap", **on),
        lambda **on: anmcheck.goodness_of_fit(both, y, scorer="naive-crossfit", draws=19, **on),
        lambda **on: anmcheck.independence_test(x, y, both[:, ::-1] ** 2, **on),
    ):
        expected, found = call(backend="numpy"), call(backend="jax")
        assert found.statistic == pytest.approx(expected.statistic, rel=1e-5)
        assert found.pvalue == pytest.approx(expected.pvalue, rel=1e-5)


def marked_stages(root):
    for path in (root / "anmcheck").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if "stage" in map(ast.unparse, getattr(node, "decorator_list", ())):
                yield node.name
            if isinstance(node, ast.Call) and ast.unparse(node.func) == "stage":
                yield ast.unparse(node.args[0]).split(".")[-1]


@pytest.mark.slow
def test_the_backends_agree_in_a_batch(monkeypatch):
    monkeypatch.setattr(batching, "_CPU_CHUNK", 2)
    check_a_batch(monkeypatch)


@pytest.mark.release
def test_the_backends_agree_on_several_inputs(monkeypatch):
    check_several_inputs(monkeypatch)


@pytest.mark.release
@pytest.mark.parametrize(
    ("columns", "options"),
    [
        (1, {"model": "location-scale", "residual_kernel": "matern", "serial": True}),
        (1, {"regressor": "spline", "kernel": lambda u, v: 1 + u @ v, "train_share": 0.6}),
        (2, {"model": "post-nonlinear", "folds": 3}),
    ],
)
def test_the_backends_agree_on_long_samples(monkeypatch, columns, options):
    monkeypatch.setattr(blocks, "_KEPT_BYTES", 0)
    sample = simulate.causal_arrow(2600)
    x = np.column_stack([sample.y, np.linspace(0, 1, 2600)])[:, :columns]
    expected, found = (
        anmcheck.goodness_of_fit(x, sample.x, backend=name, **options) for name in ("numpy", "jax")
    )
    assert (found.backend, expected.backend) == ("jax", "numpy")
    assert found.log_pvalue == pytest.approx(expected.log_pvalue, rel=1e-5)
    assert found.hsic == pytest.approx(expected.hsic, rel=1e-5)


@pytest.mark.slow
def test_every_stage_lowers_for_cuda_as_a_map(monkeypatch, root):
    """NumPy stands in for the compiled code, so that each stage is only traced."""
    lowered = set()

    def lowering(calls):
        program, arrays = calls[0]
        if program.function.__name__ not in lowered:
            lowered.add(program.function.__name__)
            exported = jax.export.export(stages.mapped(program, False).compiled, platforms=["cuda"])
            assert exported([arrays, arrays]).platforms == ("cuda",)
        return [call.program([np.asarray(array) for array in call.arrays]) for call in calls]

    monkeypatch.setattr(stages, "run_calls", lowering)
    monkeypatch.setattr(batching, "run_calls", lowering)
    monkeypatch.setattr(jax, "device_put", lambda arrays: arrays)
    monkeypatch.setattr("anmcheck.core.cache._MOST_ROWS", 0)
    monkeypatch.setattr(bases, "_DENSE_ROWS", 200)
    monkeypatch.setattr(blocks, "_BLOCK_ROWS", 100)
    anmcheck.orient_pairs(mixed_pairs(), backend="jax")
    check_several_inputs(monkeypatch)
    anmcheck.goodness_of_fit(*mixed_pairs()["swapped"], model=Scaled(), backend="jax")
    assert lowered == set(marked_stages(root))


@pytest.mark.slow
def test_compiled_programs_are_freed():
    """Each holds memory mappings, and a process that runs out of those crashes."""
    from jax.extend.backend import get_backend

    doubled, alive = stages.stage(lambda values: 2 * values), []
    with computing("jax", "cpu"):
        for length in range(2 * stages._KEPT_PROGRAMS):
            assert doubled(np.ones(length + 1)).tolist() == [2] * (length + 1)
            if length % stages._KEPT_PROGRAMS == stages._KEPT_PROGRAMS - 1:
                gc.collect()
                alive.append(len(get_backend("cpu").live_executables()))
    assert alive[1] <= alive[0]


def test_compiler_options_that_xla_does_not_know_are_left_out(monkeypatch):
    monkeypatch.setattr(stages, "_FOR_A_CPU", {"xla_no_such_option": 1})
    assert stages._cpu_options.__wrapped__() is None


class Scaled:
    """A plugin's model, which uses all that a smoother offers."""

    def fit(self, regression, y):
        fit, mean = NoiseFit(), regression.smooth(y)
        fit.y, fit.prediction = y, mean.out_of_fold(y[:, None])[:, 0]
        fit.standardise = lambda values: 2 * (values - fit.prediction)
        fit.redraw = lambda noise, rng: 2 * mean.refit(noise / 2, rng)
        return fit


@pytest.mark.slow
def test_a_stage_sends_back_only_a_few_numbers(monkeypatch):
    """The largest is the spectrum of the limit law, whatever the rows."""
    monkeypatch.setattr(batching, "_CPU_CHUNK", 2)
    sizes, get = [], jax.device_get

    def counting(arrays):
        sizes.append(sum(np.size(leaf) for leaf in jax.tree.leaves(arrays)))
        return get(arrays)

    monkeypatch.setattr(jax, "device_get", counting)
    pairs = mixed_pairs()
    anmcheck.orient_pairs([pairs["additive"], pairs["swapped"]], backend="jax")
    assert 0 < max(sizes) < 100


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
with jax.default_device(jax.devices()[1]), computing("jax"):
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
    with pytest.warns(UserWarning, match="the CPU is used.*no driver"):
        assert runtime.backend_for("auto", "auto", 10**6) == "numpy"
    with pytest.raises(anmcheck.AnmcheckError, match=r"no gpu device.*no driver"):
        runtime.find_device("gpu")
