"""What was released keeps working."""

import pytest
from surface import surface

import anmcheck
from anmcheck.plugins import Problem, Score

OPTIONS = {
    **{"model": "location-scale", "scorer": "debiased", "regressor": "linear", "kernel": "matern"},
    **{"residual_kernel": "gaussian", "bandwidth": 1.0, "residual_bandwidth": 1.0, "alpha": 0.1},
    **{"seed": 1, "folds": 3, "train_share": 0.5, "draws": 19, "repeats": 1, "path": "low-rank"},
    "device": "cpu",
}
RECORD = """id x y n verdict score model calibration p_forward p_backward log_p_forward
log_p_backward direction forced p_adjusted intervals notes"""


def test_nothing_that_was_released_is_gone(root):
    for path in (root / "tests" / "released").iterdir():
        assert set(path.read_text().splitlines()) - surface() == set()


def test_the_released_options_and_record_fields(arrow):
    batch = anmcheck.orient_pairs([(arrow.x, arrow.y)], **OPTIONS)
    assert OPTIONS.items() <= batch.settings.items()
    assert set(RECORD.split()) <= set(batch.to_frame())


@pytest.mark.parametrize("model", ["additive", "location-scale"])
def test_what_a_scorer_may_rely_on(arrow, model):
    def scorer(problem):
        assert isinstance(problem, Problem)
        assert problem.x.shape == problem.y.shape == problem.residuals.shape == (500, 1)
        assert (problem.covariates, problem.model, problem.draws) == (None, model, 1000)
        assert (len(problem.fold), set(problem.fold)) == (500, set(range(5)))
        return Score(problem.rng.random(), -1.0, "own")

    assert anmcheck.goodness_of_fit(arrow.x, arrow.y, model=model, scorer=scorer).log_pvalue == -1
