"""Fits the weights of the score, and cross-validates them. Needs ANMCHECK_DATA.

`fit` writes anmcheck/pairs/weights.json. `validate` holds each source study of the real pairs out
whole, and a tenth of the simulated pairs with each tenth of the studies. Both reuse the fits that
an earlier run left in the output folder; delete that file after a change to the statistics.
"""

import csv
import json
import pickle
from pathlib import Path

import families
import numpy as np
from common import arguments, public_data, table
from scipy.special import logit
from sklearn.linear_model import LogisticRegression

from anmcheck.batch.tasks import Task
from anmcheck.batch.workers import Workers
from anmcheck.files.tables.pairs import PairReader
from anmcheck.files.tables.suites import read_suite
from anmcheck.fitting.regression import Data
from anmcheck.inputs.options import AUTO, Options
from anmcheck.inputs.variables import prepare
from anmcheck.pairs import terms
from anmcheck.pairs.benchmark import reliability
from anmcheck.pairs.contest import LAST_LOOK_PROBABILITY, LEAST_PROBABILITY, decide
from anmcheck.pairs.direction import Direction
from anmcheck.plugins.loading import load_parts

SUITES = ("real-pairs", "SIM", "SIM-ln", "AN", "LS")
COARSE = [f"{form} {end}" for form in families.FORMS for end in ("effect", "cause")]
SMOOTH = [family for family in families.FAMILIES if family not in COARSE]
# The share of the training weight that each kind of pair gets.
SHARES = ((0.40, SUITES[:1]), (0.30, SUITES[1:3]), (0.23, [*SMOOTH, *SUITES[3:]]), (0.07, COARSE))
EFFECTIVE_PAIRS = 400  # against a unit ridge on the standardised terms
FEW = 10
STEPS = np.sort(np.outer([-1, 1], logit([LEAST_PROBABILITY, LAST_LOOK_PROBABILITY])), axis=None)
BETWEEN = np.convolve([-9, *STEPS, 9], [0.5, 0.5], "valid")


def measure(x, y):
    """Fit a pair, cause first. Its verdict is kept for each range that the score may fall in."""
    options = Options()
    parts = load_parts(options)
    (x, y), _ = prepare([("x", x), ("y", y)])
    with parts.computing():
        sides = [Direction(Data(*ends), options, parts) for ends in ((x, y), (y, x))]
        return {
            "auto": [terms.figures_of(*sides, AUTO)],
            "named": [terms.figures_of(*sides, [model]) for model in AUTO],
            "verdicts": [decide(*sides, AUTO, score).verdict for score in BETWEEN],
            "few": tuple(len(v.counts) <= FEW for v in (x, y)),
        }


def training_pairs(args):
    """Yield each pair's kind, the group that is held out with it, its cause and its effect."""
    with (Path(__file__).parent / "real-pairs.csv").open(encoding="utf-8") as file:
        studies = [row["source"] for row in csv.DictReader(file)]
    for name in SUITES:
        suite = read_suite(public_data() / name, PairReader())
        for i, (pair, truth) in enumerate(zip(suite.pairs, suite.truths, strict=True)):
            group = studies[i] if name == SUITES[0] else i
            yield name, group, *(pair.x_data, pair.y_data)[::truth]
    for family in families.FAMILIES:
        for seed in range(3 if args.quick else 70 if family in SMOOTH else 35):
            yield family, seed, *families.draw(family, families.TRAINING, seed)


def measured(args):
    path = args.out / "probability.pickle"
    if not path.exists():
        pairs = list(training_pairs(args))
        with Workers(args.jobs) as workers:
            found = dict(workers.run(Task(i, measure, (), p[2:]) for i, p in enumerate(pairs)))
        path.write_bytes(pickle.dumps([(*p[:2], found[i]) for i, p in enumerate(pairs)]))
    kinds, groups, found = zip(*pickle.loads(path.read_bytes()), strict=True)
    kinds, weights = np.array(kinds), np.zeros(len(kinds))
    for share, members in SHARES:
        own = np.isin(kinds, members)
        weights[own] = EFFECTIVE_PAIRS * share / own.sum()
    return kinds, groups, found, weights


def matrix(found, key):
    """Return the terms' names, and their figures by pair, variant and term."""
    names = list(dict.fromkeys(name for pair in found for own in pair[key] for name in own))
    return names, np.array([[[own.get(n, 0.0) for n in names] for own in p[key]] for p in found])


def regress(figures, weights):
    """Logistic regression with no intercept, on each pair and its mirror image."""
    rows = figures.reshape(-1, figures.shape[-1])
    weights = np.repeat(weights, figures.shape[1]) / figures.shape[1]
    scale = np.sqrt(np.average(rows**2, axis=0, weights=weights))
    model = LogisticRegression(fit_intercept=False, tol=1e-8, max_iter=1000)
    model.fit(
        np.vstack([rows, -rows]) / scale, np.repeat([1, 0], len(rows)), np.tile(weights, 2) / 2
    )
    return model.coef_[0] / scale


def fit(args):
    _, _, found, weights = measured(args)
    result = {}
    for key in ("auto", "named"):
        names, figures = matrix(found, key)
        result[key] = dict(zip(names, regress(figures, weights).round(3).tolist(), strict=True))
    text = json.dumps(result, indent=1) + "\n"
    print(text)
    if not args.quick:
        Path(terms.__file__).with_name("weights.json").write_text(text, encoding="utf-8")


def validate(args):
    kinds, groups, found, weights = measured(args)
    numbers = {group: i for i, group in enumerate(dict.fromkeys(groups))}
    folds = np.array([(g if isinstance(g, int) else numbers[g]) % 10 for g in groups])
    figures, scores = matrix(found, "auto")[1], np.zeros(len(kinds))
    for own in (folds == fold for fold in range(10)):
        scores[own] = figures[own, 0] @ regress(figures[~own], weights[~own])
    ranges = np.digitize(scores, STEPS)
    verdicts = np.array([pair["verdicts"][own] for pair, own in zip(found, ranges, strict=True)])
    real, few = kinds == SUITES[0], np.array([pair["few"] for pair in found])
    subsets = {kind: kinds == kind for kind in SUITES}
    subsets["real, only the effect has few values"] = real & ~few[:, 0] & few[:, 1]
    subsets["real, only the cause has few values"] = real & few[:, 0] & ~few[:, 1]
    subsets |= {kind: kinds == kind for kind in families.FAMILIES}

    def row(name, own):
        # The AUROC is over each pair and its mirror image.
        forced, auroc = (
            (np.sign(s).mean() + 1) / 2 for s in (scores[own], np.add.outer(*[scores[own]] * 2))
        )
        decided = (np.sum(verdicts[own] == verdict) for verdict in ("forward", "backward"))
        return (
            name,
            own.sum(),
            f"{100 * forced:.1f}",
            auroc,
            np.logaddexp(0, -scores[own]).mean(),
            *decided,
        )

    header = ["Pairs of", "Pairs", "Forced, %", "AUROC", "Log loss", "Right", "Wrong"]
    table(args, "cross-validated", header, (row(*item) for item in subsets.items()))
    table(
        args, "reliability", ["Stated", "Right", "Pairs"], reliability(scores[real], weights[real])
    )


if __name__ == "__main__":
    args, chosen = arguments(__doc__, {"fit": fit, "validate": validate})
    for part in chosen:
        part(args)
