"""False rejections and power at level 0.05."""

import time
import warnings
from functools import partial

import designs
import numpy as np
from common import arguments, repeat, table

import anmcheck
from anmcheck.fitting.regression import Data
from anmcheck.inputs.options import AUTO, Options
from anmcheck.inputs.variables import prepare
from anmcheck.pairs.direction import Direction
from anmcheck.plugins.loading import load_parts

PEER_ROWS = 500  # causal-learn is cubic in n, and too slow to repeat on more
SLOW = ("neural network", "random forest", "extra trees")
SUBJECTS = np.repeat(np.arange(40), 10)
UNEVEN = np.repeat(np.arange(40), np.resize([2, 5, 9, 24], 40))


def rejects(design, options, seed):
    """The decision of `goodness_of_fit`, without the time that its estimate takes."""
    options = {"model": "additive", **options}
    clusters = options.pop("clusters", None)
    settings = Options(**options)
    variables, _ = prepare(list(zip("xyt", design(seed), strict=False)), settings, clusters, False)
    parts = load_parts(settings)
    with parts.computing(), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a network that has not converged
        return Direction(Data(*variables), settings, parts).under(settings.model).rejected


def peer_rejects(design, seed):
    from causallearn.search.FCMBased.ANM.ANM import ANM
    from causallearn.utils.KCI.KCI import KCI_UInd

    x, y = (values[:, None] for values in design(seed))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        # The forward half of ANM.cause_or_effect.
        return KCI_UInd().compute_pvalue(x, y - ANM().fit_gp(x, y))[0] <= 0.05


def rates(args, name, chosen, count=500, **options):
    def rows():
        for label, design in chosen.items():
            found = repeat(args, 200 if label in designs.LARGE else count, rejects, design, options)
            yield label, found.mean(), len(found)

    table(args, name, ["Design", "Rejected", "Repetitions"], rows())


def additive(args):
    rates(args, "additive", designs.ADDITIVE | designs.LARGE | designs.FALSE)


def location_scale(args):
    chosen = {label: d for label, d in designs.ADDITIVE.items() if not label.endswith("n = 100")}
    chosen |= designs.HETEROSCEDASTIC | designs.LARGE
    rates(args, "location-scale", chosen, model="location-scale")


def several(args):
    """From 750 rows, a test on several inputs is calibrated by fewer draws."""
    design = designs.five_inputs(1000)
    runs = {model: repeat(args, 100, rejects, design, {"model": model}) for model in AUTO[:2]}
    rows = ((model, each.mean(), len(each)) for model, each in runs.items())
    table(args, "several", ["Model", "Rejected", "Repetitions"], rows)


def post_nonlinear(args):
    chosen = designs.POST_NONLINEAR | dict([next(iter(designs.FALSE.items()))])
    rates(args, "post-nonlinear", chosen, model="post-nonlinear")


def peer(args):
    def rows():
        for label, design in (designs.ADDITIVE | designs.FALSE).items():
            if len(design(0)[0]) <= PEER_ROWS:
                found = repeat(args, 100, peer_rejects, design)
                yield label, found.mean(), len(found)

    table(args, "causal-learn", ["Design", "Rejected", "Repetitions"], rows())


def plugins():
    """Return regressors as users would pass them. The trees are fully grown, so they are rough."""
    from sklearn.ensemble import ExtraTreesRegressor, RandomForestRegressor
    from sklearn.neighbors import KNeighborsRegressor
    from sklearn.neural_network import MLPRegressor

    return {
        "nearest neighbours": KNeighborsRegressor(10),
        "LightGBM": "lightgbm",
        "neural network": MLPRegressor(
            hidden_layer_sizes=(16,), activation="tanh", solver="lbfgs", max_iter=60
        ),
        "random forest": RandomForestRegressor(20),
        "extra trees": ExtraTreesRegressor(20),
    }


def regressors(args):
    makers = (designs.arrow, designs.five_inputs)
    cases = [make(250, reverse=reverse) for make in makers for reverse in (False, True)]

    def rows():
        for name, regressor in (plugins() | {"the default": "kernel-ridge"}).items():
            count = 200 if name in SLOW else 500
            found = [repeat(args, count, rejects, case, {"regressor": regressor}) for case in cases]
            yield name, *(own.mean() for own in found), len(found[0])

    header = ["Arrow", "Reversed", "Five inputs", "Reversed", "Repetitions"]
    table(args, "regressors", ["Regressor", *header], rows())


def cost(args):
    """A plugin's test, over its own cross-fit plus one default test."""

    def seconds(x, y, call):
        start = time.perf_counter()
        call(x, y)
        return time.perf_counter() - start

    def ratio(regressor, design):
        def alone(x, y):
            settings = Options(regressor=regressor)
            data = Data(*prepare([("x", x), ("y", y)], settings)[0])
            Direction(data, settings, load_parts(settings)).regression.predict(data.y.values[:, 0])

        calls = (
            partial(anmcheck.goodness_of_fit, regressor=regressor),
            alone,
            anmcheck.goodness_of_fit,
        )
        whole, *parts = np.median(
            [[seconds(*design(s), call) for call in calls] for s in range(5)], 0
        )
        return f"{whole / sum(parts):.2f}"

    warnings.simplefilter("ignore")
    cases = designs.arrow(250), designs.five_inputs(250)
    rows = ((name, *(ratio(own, case) for case in cases)) for name, own in plugins().items())
    table(args, "regressor-cost", ["Regressor", "Arrow", "Five inputs"], rows)


def blamed(design, seed):
    """Return whether the model is rejected, and whether without a note on the regressor."""
    fit = anmcheck.goodness_of_fit(*design(seed))
    return fit.rejected, fit.rejected and not any("regressor" in note for note in fit.notes)


def hard_means(args):
    def rows():
        for label, design in designs.HARD_MEANS.items():
            runs = repeat(args, 30, blamed, design)
            yield label, len(runs), *runs.sum(axis=0).astype(int)

    table(args, "hard-means", ["Mean", "Runs", "Rejected", "Without a note"], rows())


def dependent(args):
    cases = {
        "AR(1) at 0.8, n = 500": (designs.serial(0.8), {"serial": True}),
        "the same, reversed": (designs.serial(0.8, reverse=True), {"serial": True}),
        "independent rows, reversed, n = 250": (designs.serial(0, 250, True), {"serial": True}),
        "40 clusters of 10": (designs.clustered(SUBJECTS), {"clusters": SUBJECTS}),
        "40 clusters of 2 to 24": (designs.clustered(UNEVEN), {"clusters": UNEVEN}),
    }

    def rows():
        for label, (design, options) in cases.items():
            plain, allowed = (repeat(args, 500, rejects, design, own) for own in ({}, options))
            yield label, plain.mean(), allowed.mean(), len(plain)

    table(args, "dependent", ["Design", "Without the option", "With it", "Repetitions"], rows())


if __name__ == "__main__":
    parts = (additive, location_scale, post_nonlinear, peer, regressors, cost, hard_means)
    parts += (several, dependent)
    args, chosen = arguments(__doc__, {part.__name__.replace("_", "-"): part for part in parts})
    for part in chosen:
        part(args)
