"""The experiments of Wornbard, Shen, Meunier and Gretton, as tables and plots.

Every scorer but our default runs under the authors' convention: the kernel exp(-d^2 / median d^2),
and 399 draws.
"""

from dataclasses import dataclass
from functools import partial

import designs
import literal
import numpy as np
from board.level import rejects
from common import arguments, repeat, table
from matplotlib.figure import Figure
from scipy.stats import norm
from sklearn.linear_model import RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import anmcheck
from anmcheck import simulate
from anmcheck.core.kernels.functions import Gaussian
from anmcheck.plugins import Score

RHOS = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5)
SIZES = (250, 500, 1000)
SCORERS = ("debiased", "debiased-bootstrap", "naive-crossfit")
SPLITS = tuple(f"naive-split:train_share={share}" for share in (0.2, 0.5, 0.8))
NULL_RATES = {}


@dataclass(frozen=True)
class Narrow(Gaussian):
    """The authors' kernel, which is ours at the bandwidth over the root of two."""

    def profile(self, square):
        return super().profile(2 * square)

    def slope(self, square):
        return -self.profile(square)


def waves(t, x):
    """The authors' 22 features of the covariate design, from standardised (x, t)."""
    angles = (x[:, 1:] * t.std() + t.mean()) * np.arange(1, 6)
    own = np.column_stack([np.ones(len(x)), np.sin(angles), np.cos(angles)])
    return np.hstack([own, own * (x[:, :1] > 0)])


def settings(scorer, groups=False):
    if scorer == "debiased":
        return {}
    return {
        "scorer": scorer,
        "kernel": "auto" if groups else Narrow(),
        "residual_kernel": Narrow(),
        "draws": 399,
    }


def no_test(problem):
    """A scorer that saves the time of testing; the intervals are the default scorer's."""
    return Score(0.0, 0.0, "none")


PLUG_IN = settings("naive-crossfit") | {"draws": 19}  # only its estimate is used


def rate(args, count, design, scorer):
    return repeat(args, count, rejects, design, settings(scorer)).mean()


def curves(args, name, panels):
    """Tabulate and plot rejection rates against rho: {panel: {line: rates}}."""
    rows = [
        (title, line, *rates) for title, lines in panels.items() for line, rates in lines.items()
    ]
    table(args, name, ["Setting", "Scorer", *(f"rho = {rho:g}" for rho in RHOS)], rows)
    figure = Figure(figsize=(1.5 + 3 * len(panels), 3), layout="constrained")
    grid = figure.subplots(1, len(panels), squeeze=False, sharey=True)[0]
    for axes, (title, lines) in zip(grid, panels.items(), strict=True):
        for line, rates in lines.items():
            axes.plot(RHOS, rates, "o-", label=line, ms=3)
        axes.axhline(0.05, color="grey", ls=":")
        axes.set(title=title, xlabel="rho", ylim=(0, 1.02))
    grid[0].set_ylabel("rejection rate")
    grid[0].legend(fontsize=7, frameon=False)
    figure.savefig(args.out / f"{name}.png", dpi=90)


def lines_of(args, s_eps, scorers, n=500):
    for scorer in scorers:
        if (n, scorer) not in NULL_RATES:  # at rho = 0, s_eps plays no part
            NULL_RATES[n, scorer] = rate(args, 500, designs.fourier(n), scorer)
    varying = [designs.fourier(n, s_eps=s_eps, rho=rho) for rho in RHOS[1:]]
    return {s: [NULL_RATES[n, s], *(rate(args, 500, d, s) for d in varying)] for s in scorers}


def rejection(args):
    curves(
        args, "rejection", {f"s_eps = {s}": lines_of(args, s, SCORERS) for s in (0.25, 0.5, 0.75)}
    )


def split(args):
    curves(args, "split", {"s_eps = 0.25, n = 250": lines_of(args, 0.25, SPLITS, 250)})


def arrow(args):
    cases = [(rho, reverse) for rho in (0, 0.35) for reverse in (False, True)]
    header = [f"rho = {rho}, {'reverse' if reverse else 'forward'}" for rho, reverse in cases]
    rows = (
        (scorer, *(rate(args, 500, designs.arrow(250, *case), scorer) for case in cases))
        for scorer in SCORERS + SPLITS
    )
    table(args, "arrow", ["Scorer", *header], rows)


def nuisances(args):
    found = [
        repeat(args, 500, literal.rejections, designs.arrow(250, reverse=reverse)).mean(axis=0)
        for reverse in (False, True)
    ]
    rows = zip(("in sample", "out of fold"), *found, strict=True)
    table(args, "nuisances", ["Training residuals", "Forward", "Reverse"], rows)


def measured(sample, **options):
    """Return coverage and width of both intervals, the error of root-HSIC, and the decision."""
    fit = anmcheck.goodness_of_fit(sample.x, sample.y, covariates=sample.covariates, **options)
    shrink = 2**-0.5 if "residual_kernel" in options else 1
    truth = sample.true_hsic(
        fit.bandwidth and fit.bandwidth * shrink, fit.residual_bandwidth * shrink
    )
    intervals = [fit.confidence_interval(method=method) for method in ("triangle", "delta")]
    covered = [truth**0.5 in interval for interval in intervals]
    return *covered, *(i.high - i.low for i in intervals), fit.hsic_u - truth, fit.rejected


def fourier(n, rho, options, seed):
    return measured(simulate.fourier(n, rho=rho, seed=seed), **options)


def coverage(args):
    found = {
        (n, rho): repeat(args, 500, fourier, n, rho, settings(no_test)).mean(0)
        for n in SIZES
        for rho in RHOS
    }
    header = [
        "rho",
        *(f"{what}, n = {n}" for what in ("Triangle", "Delta", "Width ratio") for n in SIZES),
    ]
    rows = (
        (
            f"{rho:g}",
            *(found[n, rho][j] for j in (0, 1) for n in SIZES),
            *(f"{found[n, rho][3] / found[n, rho][2]:.2f}" for n in SIZES),
        )
        for rho in RHOS
    )
    table(args, "coverage", header, rows)


def missed(curve, seed):
    """Return whether the delta interval lies below or above the truth, and estimate over truth."""
    sample = simulate.fourier(500, rho=0.5, seed=seed)
    y = sample.y if curve else sample.noise
    fit = anmcheck.goodness_of_fit(sample.x, y, **settings(no_test))
    truth = sample.true_hsic(fit.bandwidth / 2**0.5, fit.residual_bandwidth / 2**0.5) ** 0.5
    interval = fit.confidence_interval(method="delta")
    return interval.high < truth, interval.low > truth, max(fit.hsic_u, 0) ** 0.5 / truth


def blur(args):
    """The same noise with and without the curve, which shows what the regression's error does."""
    rows = (
        (label, *repeat(args, 500, missed, curve).mean(axis=0))
        for label, curve in (("the curve and the noise", True), ("the noise alone", False))
    )
    table(args, "blur", ["y", "Interval too low", "Too high", "Estimate over truth"], rows)


def qq(args):
    figure = Figure(figsize=(9, 5.5), layout="constrained")
    for axes, rho in zip(figure.subplots(2, 3).ravel(), RHOS, strict=True):
        for label, options in (("debiased", settings(no_test)), ("plug-in", PLUG_IN)):
            errors = np.sort(repeat(args, 200, fourier, 500, rho, options)[:, 4])
            normal = norm.ppf((np.arange(len(errors)) + 0.5) / len(errors))
            axes.plot(normal, errors / np.sqrt(np.mean(errors**2)), ".", ms=3, label=label)
        axes.axline((0, 0), slope=1, color="grey", lw=0.8)
        axes.set_title(f"rho = {rho:g}")
    figure.axes[0].legend(frameon=False)
    figure.supxlabel("normal quantile")
    figure.supylabel("error of the U-statistic, scaled")
    figure.savefig(args.out / "qq.png", dpi=80)


def groups(design, options, seed):
    sample, options = simulate.covariate(seed=seed, **design), dict(options)
    if options.pop("waves", False):
        features = FunctionTransformer(partial(waves, sample.covariates))
        options["regressor"] = make_pipeline(features, RidgeCV(np.logspace(-3, 2, 11)))
    return measured(sample, folds=4, **options)


def covariate(args):
    cases = {
        "equal scales (null)": {},
        "scale exp(0.5 sin t) (null)": {"rho": 0.5},
        "scales 0.35 and 0.55": {"scales": (0.35, 0.55)},
    }

    def rows():
        for label, design in cases.items():
            for scorer in SCORERS:
                options = settings(scorer, groups=True) | {"waves": scorer != "debiased"}
                found = repeat(args, 500, groups, design, options).mean(axis=0)
                yield label, scorer, found[5], *(found[[1, 3]] if "scales" in design else ("", ""))

    table(
        args, "covariate", ["Design", "Scorer", "Rejected", "Delta coverage", "Delta width"], rows()
    )


if __name__ == "__main__":
    parts = (coverage, blur, covariate, rejection, split, arrow, nuisances, qq)
    args, chosen = arguments(__doc__, {part.__name__: part for part in parts})
    for part in chosen:
        part(args)
