"""Directions on the public suites, with default settings. Needs ANMCHECK_DATA."""

from functools import partial

from common import arguments, public_data, table

from anmcheck.files.tables.pairs import PairReader
from anmcheck.files.tables.suites import read_suite
from anmcheck.pairs.benchmark import run_suite

SUITES = ("SIM", "SIM-ln", "AN", "LS", "tuebingen")


def row(name, args):
    result = run_suite(read_suite(public_data() / name, PairReader()), n_jobs=args.jobs)
    low, high = result.accuracy_interval
    counts = result.batch.counts
    accuracy = f"{100 * result.accuracy:.1f} ({100 * low:.0f} to {100 * high:.0f})"
    decided = (result.right, result.wrong, counts["both"], counts["neither"])
    return name, len(result.batch), accuracy, result.auroc, *decided


if __name__ == "__main__":
    args, chosen = arguments(__doc__, {name: partial(row, name) for name in SUITES})
    header = [
        "Suite",
        "Pairs",
        "Forced, % (95% interval)",
        "AUROC",
        "Right",
        "Wrong",
        "both",
        "neither",
    ]
    table(args, "accuracy", header, (part(args) for part in chosen))
