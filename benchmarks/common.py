"""What the benchmark scripts share: arguments, repetitions on all cores, and tables."""

import argparse
import os
import platform
import zlib
from pathlib import Path

import joblib
import numpy as np

OUT = Path(__file__).parent / "out"


def arguments(description, parts):
    """Parse the command line, and return it with the chosen parts in order."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(parts)}")
    parser.add_argument("--quick", action="store_true", help="few repetitions, to try it out")
    parser.add_argument("--share", type=float, default=1, help="of the usual repetitions")
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--out", type=Path, default=OUT)
    args = parser.parse_args()
    for part in set(args.parts) - set(parts):
        parser.error(f"unknown part {part}")
    args.out.mkdir(parents=True, exist_ok=True)
    return args, [parts[name] for name in args.parts or parts]


def repeat(args, count, function, *given):
    """Return function(*given, seed) for the seeds 0 to count - 1, or for a share of them."""
    count = max(2, round(count * (0.02 if args.quick else args.share)))
    return np.array(gather(args, function, [(*given, seed) for seed in range(count)]), float)


def gather(args, function, cases):
    """Return function(*case) for each case, whatever it returns."""
    with joblib.parallel_config("loky", inner_max_num_threads=1):
        return joblib.Parallel(args.jobs)(joblib.delayed(function)(*case) for case in cases)


def table(args, name, header, rows):
    """Print a Markdown table row by row, and save it."""
    lines = [f"| {' | '.join(header)} |", "|" + "---|" * len(header)]
    print(f"\n{name} ({platform.machine()}, {os.cpu_count()} cores)", *lines, sep="\n", flush=True)
    for row in rows:
        cells = (f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in row)
        lines.append(f"| {' | '.join(cells)} |")
        print(lines[-1], flush=True)
    (args.out / f"{name}.md").write_text("\n".join(lines) + "\n", encoding="utf-8")


def public_data():
    """Return the folder of the public suites, or stop and say why."""
    if "ANMCHECK_DATA" not in os.environ:
        print("skipped: set ANMCHECK_DATA to the folder that holds the public suites")
        raise SystemExit
    return Path(os.environ["ANMCHECK_DATA"])


def set_aside(source):
    """Whether a source table is in the third that took no part in the design."""
    return zlib.crc32(source.encode()) % 3 == 0
