"""Directions on fresh simulations and, with ANMCHECK_DATA, on the public suites."""

from functools import partial

import families
from common import arguments, public_data, repeat, table

import anmcheck
from anmcheck.files.tables.pairs import PairReader
from anmcheck.files.tables.suites import read_suite
from anmcheck.pairs.benchmark import run_suite

SUITES = ("real-pairs", "SIM", "SIM-ln", "AN", "LS", "tuebingen")
FORMS = ("yes/no", "rating", "count", "censored")
CHOSEN = ["saturating location-scale", "multiplicative", "weakly confounded", "near-Gaussian"]
CHOSEN += [f"{form} {end}" for end in ("effect", "cause") for form in FORMS]


def suite(name, args):
    result = run_suite(read_suite(public_data() / name, PairReader()), n_jobs=args.jobs)
    low, high = result.accuracy_interval
    accuracy = f"{100 * result.accuracy:.1f} ({100 * low:.0f} to {100 * high:.0f})"
    row = (
        name,
        len(result.batch),
        accuracy,
        result.auroc,
        result.log_loss,
        result.right,
        result.wrong,
    )
    header = ["Suite", "Pairs", "Forced, % (95% interval)", "AUROC", "Log loss", "Right", "Wrong"]
    table(args, name, header, [row])


def direction(family, seed):
    (pair,) = anmcheck.orient_pairs([families.draw(family, families.TESTING, seed)])
    return (
        pair.score > 0,
        pair.probability < 0.2,
        pair.verdict == "forward",
        pair.verdict == "backward",
    )


def simulated(args):
    def rows():
        for family in CHOSEN:
            found = repeat(args, 50 if family.startswith(FORMS) else 100, direction, family)
            yield family, len(found), *found.sum(axis=0).astype(int)

    header = ["Family", "Pairs", "Forced right", "Probability under 0.2", "Right", "Wrong"]
    table(args, "families", header, rows())


if __name__ == "__main__":
    parts = {"families": simulated} | {name: partial(suite, name) for name in SUITES}
    args, chosen = arguments(__doc__, parts)
    for part in chosen:
        part(args)
