"""Where, and in what precision, the core computes."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import jax
from numpy.typing import NDArray

from anmcheck.errors import AnmcheckError

Array = NDArray[Any]


def find_device(name: str) -> Any:
    """Return the JAX device for ``auto``, ``cpu`` or ``gpu``."""
    try:
        return jax.devices(None if name == "auto" else name)[0]
    except RuntimeError:
        raise AnmcheckError(
            f"JAX finds no {name} device here; use --device auto, or for an NVIDIA GPU "
            "install the cuda extra (pip install '.[cuda]')"
        ) from None


@contextmanager
def computing(device: str = "auto") -> Iterator[None]:
    """Compute in float64 on a device. The settings hold for this thread and block only."""
    with (
        jax.enable_x64(True),
        jax.default_device(find_device(device)),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
    ):
        yield
