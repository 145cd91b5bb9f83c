"""The smoother's tuning and its helpers, against independent oracles."""

import numpy as np
import pytest
from scipy import optimize, stats
from sklearn.ensemble import GradientBoostingRegressor

from anmcheck.core.folds import Folds
from anmcheck.core.sharing import shared, sharing
from anmcheck.core.smoothing.design import Design, kernel_design
from anmcheck.core.smoothing.priors import Priors
from anmcheck.core.smoothing.ridge import fit_smoother
from anmcheck.core.smoothing.trees import BoostedTrees
from anmcheck.inputs.dependence import Dependence


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_tuning_comes_near_the_best_marginal_likelihood(rng):
    n = 200
    basis = np.column_stack([np.ones(n), rng.standard_normal((n, 20))])
    y = basis[:, 1:] @ (np.repeat([2, 0.1], 10) * rng.standard_normal(20)) + rng.standard_normal(n)
    priors = Priors([np.zeros((0, 1, 1)), np.eye(10)[None], np.eye(10)[None]])
    folds = Folds.cross(Dependence(n), 5, rng)
    smoother = fit_smoother(Design(folds, basis.__getitem__, priors, np.ones(1)), y)

    def loss(logs):
        first, second, noise = np.exp(logs)
        covariance = (basis * np.repeat([100, first, second], [1, 10, 10])) @ basis.T + np.eye(n)
        return -stats.multivariate_normal(cov=noise * covariance).logpdf(y)

    best = optimize.minimize(loss, np.zeros(3)).fun
    assert loss(np.log([*smoother.solver.amplitudes, smoother.noise])) < best + 1


def test_a_nearby_target_is_tuned_anew_only_if_it_needs_another_kernel(rng):
    x = rng.uniform(-2, 2, (500, 1))
    design = kernel_design(x, Folds.cross(Dependence(500), 5, rng))
    y = x[:, 0] + 0.3 * rng.standard_normal(500)
    straight, waves = fit_smoother(design, y), np.sin(6 * x[:, 0])
    assert straight.retuned(y + 0.01 * rng.standard_normal(500)).solver is straight.solver
    assert np.std(straight.retuned(y + waves).prediction - x[:, 0] - waves) < 0.1


def test_the_trees_are_those_of_scikit_learn(rng):
    x = rng.integers(0, 8, (600, 3)).astype(float)
    y = (x[:, 0] > 3) * (x[:, 1] - 2) + np.sin(x[:, 2]) + 0.3 * rng.standard_normal(600)
    theirs = GradientBoostingRegressor(
        n_estimators=25, max_depth=3, learning_rate=0.4, min_samples_leaf=5, random_state=0
    )
    np.testing.assert_allclose(BoostedTrees().fit(x, y).predict(x), theirs.fit(x, y).predict(x))


def test_trees_on_a_constant_predict_the_mean():
    x, y = np.ones((20, 1)), np.arange(20.0)
    np.testing.assert_allclose(BoostedTrees().fit(x, y).predict(x + 1), y.mean())


def test_results_are_shared_by_content_and_only_inside_a_block():
    doubled, values = shared(lambda values: 2 * values), np.arange(6.0)
    with sharing():
        first = doubled(values)
        assert doubled(values.copy()) is first
        assert doubled(values.reshape(2, 3)).shape == (2, 3)
        assert doubled(values + 1)[0] == 2
    assert doubled(values) is not first
