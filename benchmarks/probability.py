"""Fits the weights of a pair's score, and measures it on pairs that it has not seen.

Needs ANMCHECK_DATA. A third of the real pairs' source tables was set aside while the score's form
was chosen. `design` cross-validates on the other tables, `held-out` scores that third with weights
fitted without it, and `fit` writes the weights from all. Each reuses the fits that an earlier run
left in the output folder; delete that file after a change to the statistics.
"""

import csv
import pickle
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import families
import numpy as np
from common import arguments, gather, public_data, set_aside, table
from weights import fold_of, regress, save

from anmcheck.direction.benchmark import reliability
from anmcheck.direction.figures import effect_of, figures_of
from anmcheck.direction.judge import terms
from anmcheck.direction.judge.evidence import Evidence
from anmcheck.direction.judge.verdict import Standard, judge
from anmcheck.direction.one_way import Direction
from anmcheck.files.tables.pairs import PairReader
from anmcheck.files.tables.suites import read_suite
from anmcheck.fitting.regression import Data
from anmcheck.inputs.options import AUTO, Options
from anmcheck.plugins.loading import load_parts
from anmcheck.study.complete import prepare

REAL, SUITES = "real-pairs", ("SIM", "SIM-ln", "AN", "LS")
COARSE = [f"{form} {end}" for form in families.FORMS for end in ("effect", "cause")]
SMOOTH = [family for family in families.FAMILIES if family not in COARSE]
# The share of the training weight that each kind of pair gets. The coarse families get little:
# they have as many coarse effects as coarse causes, which real data do not.
SHARES = ((0.54, [REAL]), (0.22, SUITES[:2]), (0.21, [*SMOOTH, *SUITES[2:]]), (0.03, COARSE))
EFFECTIVE_PAIRS = 400  # against the ridge
HEADER = ["Pairs of", "Pairs", "Forced, %", "Log loss", "Right", "Wrong"]


class Measured(NamedTuple):
    """A pair, cause first. Each of `sides` is an effect, its figures and its trials by model."""

    kind: str
    source: str
    sides: tuple

    @property
    def terms(self):
        return terms.unweighted(self.sides[0][1], self.sides[1][1])


def measure(kind, source, x, y):
    options = Options()
    parts = load_parts(options)
    (x, y), _ = prepare([("x", x), ("y", y)], options)
    with parts.computing():
        directions = [Direction(Data(*ends), options, parts) for ends in ((x, y), (y, x))]
        models = AUTO if kind in (REAL, *SUITES[:2]) else ()
        sides = [
            (effect_of(side.data.y), figures, {model: side.trial(model) for model in models})
            for side, figures in zip(directions, figures_of(*directions, []), strict=True)
        ]
    return kind, source, tuple(sides)


def training_pairs(args):
    """Yield each pair's kind, what is held out with it, its cause and its effect."""
    with (Path(__file__).parent / "real-pairs.csv").open(encoding="utf-8") as file:
        sources = [row["source"] for row in csv.DictReader(file)]
    for name in (REAL, *SUITES):
        suite = read_suite(public_data() / name, PairReader())
        for i, (pair, truth) in enumerate(zip(suite.pairs, suite.truths, strict=True)):
            ends = (pair.x_data, pair.y_data) if truth > 0 else (pair.y_data, pair.x_data)
            yield name, sources[i] if name == REAL else str(i), *ends
    for family in families.FAMILIES:
        for seed in range(3 if args.quick else 50 if family in SMOOTH else 30):
            yield family, str(seed), *families.draw(family, families.TRAINING, seed)


def measured(args):
    path = args.out / "probability.pickle"
    if not path.exists():
        path.write_bytes(pickle.dumps(gather(args, measure, training_pairs(args))))
    return [Measured(*pair) for pair in pickle.loads(path.read_bytes())]


def weights_from(pairs):
    kinds, shares = np.array([pair.kind for pair in pairs]), np.zeros(len(pairs))
    for share, members in SHARES:
        among = np.isin(kinds, members)
        shares[among] = EFFECTIVE_PAIRS * share / among.sum()
    return regress([pair.terms for pair in pairs], shares)


def outcomes(pairs, weights):
    """Return each pair's score and the sign of its verdict, from the judge under these weights."""
    rows = []
    with mock.patch.object(terms, "weights", lambda _: weights):
        for pair in pairs:
            score, sign = sum(weights[name] * size for name, size in pair.terms.items()), np.nan
            if pair.sides[0][2]:
                sides = (
                    Evidence(effect, figures, trials.get) for effect, figures, trials in pair.sides
                )
                sign = judge(*sides, Standard(AUTO, 0.05)).verdict.sign
            rows.append((score, sign))
    return np.reshape(rows, (-1, 2))


def row(name, results):
    scores, signs = results.T
    decided = ("", "") if np.isnan(signs).any() else ((signs > 0).sum(), (signs < 0).sum())
    forced = f"{50 * (np.sign(scores).mean() + 1):.1f}"
    return name, len(scores), forced, np.logaddexp(0, -scores).mean(), *decided


def reliability_table(args, name, scores):
    sure = np.abs(scores) >= np.log(4)
    stated = np.mean(1 / (1 + np.exp(-np.abs(scores[sure]))))
    rows = [("", *each) for each in reliability(scores, np.ones(len(scores)))]
    rows.append(("0.8 or more", stated, np.mean(scores[sure] > 0), sure.sum()))
    table(args, name, ["", "Stated", "Right", "Pairs"], rows)


def is_held_out(pair):
    return pair.kind == REAL and set_aside(pair.source)


def design(args):
    pairs = [pair for pair in measured(args) if not is_held_out(pair)]
    folds, results = np.array([fold_of(pair.source) for pair in pairs]), np.zeros((len(pairs), 2))
    for fold in np.unique(folds):
        weights = weights_from([pair for pair in pairs if fold_of(pair.source) != fold])
        results[folds == fold] = outcomes([p for p in pairs if fold_of(p.source) == fold], weights)
    kinds = np.array([pair.kind for pair in pairs])
    table(
        args, "design", HEADER, (row(kind, results[kinds == kind]) for kind in dict.fromkeys(kinds))
    )
    reliability_table(args, "design-reliability", results[kinds == REAL, 0])


def held_out(args):
    pairs = measured(args)
    weights = weights_from([pair for pair in pairs if not is_held_out(pair)])
    results = outcomes(list(filter(is_held_out, pairs)), weights)
    table(args, "held-out", HEADER, [row("the tables set aside", results)])
    reliability_table(args, "held-out-reliability", results[:, 0])


def fit(args):
    save(args, "pairs", weights_from(measured(args)))


if __name__ == "__main__":
    args, chosen = arguments(__doc__, {"design": design, "held-out": held_out, "fit": fit})
    for part in chosen:
        part(args)
