"""Checks that JAX's default device agrees with NumPy on the CPU, and prints the speed-up.

Run it on a machine with a GPU. Without one it compares JAX on the CPU.
"""

import time
from unittest import mock

import jax
import numpy as np
from common import arguments, table

import anmcheck


def run(x, y, device):
    """Return a warm pair's figures, its seconds, and how often it waited for the device."""
    with jax.default_device(jax.devices()[0]):
        anmcheck.orient_pair(x, y, device=device)
        with mock.patch("jax.device_get", wraps=jax.device_get) as downloads:
            start = time.perf_counter()
            pair = anmcheck.orient_pair(x, y, device=device)
            seconds = time.perf_counter() - start
    figures = [pair.score, pair.forward.log_pvalue, pair.backward.log_pvalue, pair.backward.hsic]
    return np.array(figures), seconds, downloads.call_count


def compare(args):
    def rows():
        for n, digits in [(1000, None), (1000, 1), (100_000, None)][: 2 if args.quick else None]:
            sample = anmcheck.simulate.causal_arrow(n)
            y = sample.y if digits is None else sample.y.round(digits)
            (expected, slow, _), (found, quick, waits) = (
                run(sample.x, y, d) for d in ("cpu", "auto")
            )
            gap = np.max(np.abs(found - expected) / (np.abs(expected) + 1e-9))
            if gap > 1e-3:
                raise SystemExit(f"the device disagrees: {found} against {expected}")
            yield f"n = {n}{', rounded' * bool(digits)}", f"{gap:.0e}", f"{slow / quick:.2f}", waits

    header = ["An auto pair", "Largest relative gap", "Speed-up", "Blocking transfers"]
    table(args, f"jax-{jax.default_backend()}", header, rows())


if __name__ == "__main__":
    args, chosen = arguments(__doc__, {"compare": compare})
    for part in chosen:
        part(args)
