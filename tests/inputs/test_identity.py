"""Objects are known by what they are."""

import json
import threading
from functools import partial

import cloudpickle
import numpy as np
import pytest
from samples import FEW
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from anmcheck import AnmcheckError, orient_pairs
from anmcheck.inputs.identity import identity
from anmcheck.plugins.loading import kernel_of

ONE = {"p": FEW["p0"]}


def piped(function):
    return make_pipeline(FunctionTransformer(function), KNeighborsRegressor(10))


def scaled(factor):
    return lambda x: x * factor


class Holder:
    def __init__(self, held):
        self.held = held

    def fit(self, x, y):
        return self

    def predict(self, x):
        return x[:, 0]

    def __deepcopy__(self, _):
        return self


@pytest.mark.parametrize(
    "build",
    [
        lambda k: piped(scaled(k)),
        lambda k: piped(partial(np.multiply, k)),
        lambda k: piped([lambda x: x + 1, lambda x: x + 2][k]),
        lambda k: piped([np.sin, np.cos][k]),
        lambda k: Holder(Holder(k)),
        lambda k: Holder(np.arange(5000) == 2500 + k),
        lambda k: Holder(np.random.default_rng(k)),
    ],
)
def test_equal_objects_match_and_others_do_not(build):
    assert identity(build(0)) == identity(build(0)) != identity(build(1))
    assert identity(build(0)) is not None


def test_a_checkpoint_resumes_for_the_same_regressor_alone(tmp_path):
    run = partial(orient_pairs, ONE, checkpoint=tmp_path / "journal", model="additive")
    assert run(regressor=piped(scaled(1))).pairs == run(regressor=piped(scaled(1))).pairs
    with pytest.raises(AnmcheckError, match="another regressor"):
        run(regressor=piped(scaled(2)))


def test_an_object_that_cannot_be_identified_does_not_resume(tmp_path):
    run = partial(
        orient_pairs, ONE, checkpoint=tmp_path / "journal", regressor=Holder(threading.Lock())
    )
    with pytest.warns(UserWarning, match="will not resume"):
        run()
        with pytest.raises(AnmcheckError, match="cannot be identified"):
            run()


@pytest.mark.parametrize(
    ("regressor", "resumes"), [(KNeighborsRegressor(9), True), (piped(scaled(1)), False)]
)
def test_a_checkpoint_without_identities_resumes_where_its_text_says_all(
    tmp_path, regressor, resumes
):
    path = tmp_path / "journal"
    run = partial(orient_pairs, ONE, checkpoint=path, model="additive", regressor=regressor)
    expected, (header, rest) = run(), path.read_text().split("\n", 1)
    header = json.loads(header)
    del header["settings"]["objects"]
    path.write_text(f"{json.dumps(header)}\n{rest}")
    if resumes:
        assert run() == expected
    else:
        with pytest.raises(AnmcheckError, match="another regressor"):
            run()


def test_a_kernel_that_a_worker_unpickles_again_is_the_same_object():
    sent = cloudpickle.dumps(lambda u, v: 1 / (1 + ((u - v) ** 2).sum()))
    assert kernel_of(cloudpickle.loads(sent)) is kernel_of(cloudpickle.loads(sent))
