"""False rejections and power at level 0.05."""

import warnings

import designs
from common import arguments, repeat, table

import anmcheck

REGRESSORS = ("kernel-ridge", "spline", "gradient-boosting", "random-forest", "gaussian-process")
PEER_ROWS = 500  # causal-learn is cubic in n, and too slow to repeat on more


def rejects(design, options, seed):
    return anmcheck.goodness_of_fit(*design(seed), **options).rejected


def peer_rejects(design, seed):
    from causallearn.search.FCMBased.ANM.ANM import ANM
    from causallearn.utils.KCI.KCI import KCI_UInd

    x, y = (values[:, None] for values in design(seed))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        # The forward half of ANM.cause_or_effect.
        return KCI_UInd().compute_pvalue(x, y - ANM().fit_gp(x, y))[0] <= 0.05


def rates(args, name, chosen, count=1000, **options):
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


def post_nonlinear(args):
    chosen = designs.POST_NONLINEAR | dict([next(iter(designs.FALSE.items()))])
    rates(args, "post-nonlinear", chosen, 500, model="post-nonlinear")


def peer(args):
    def rows():
        for label, design in (designs.ADDITIVE | designs.FALSE).items():
            if len(design(0)[0]) <= PEER_ROWS:
                found = repeat(args, 100, peer_rejects, design)
                yield label, found.mean(), len(found)

    table(args, "causal-learn", ["Design", "Rejected", "Repetitions"], rows())


def regressors(args):
    def rate(name, design):
        found = repeat(args, 200, rejects, design, {"regressor": name})
        return f"{found.sum():.0f} of {len(found)}"

    def rows():
        for name in REGRESSORS:
            yield name, rate(name, designs.fourier(1000)), rate(name, designs.arrow(1000)), ""
        yield "linear", "", "", rate("linear", designs.custom(1000, "normal", lambda x: x))

    table(args, "regressors", ["Regressor", "Fourier, s_m = 1", "causal arrow", "linear"], rows())


if __name__ == "__main__":
    parts = {"additive": additive, "location-scale": location_scale, "peer": peer}
    parts |= {"regressors": regressors, "post-nonlinear": post_nonlinear}
    args, chosen = arguments(__doc__, parts)
    for part in chosen:
        part(args)
