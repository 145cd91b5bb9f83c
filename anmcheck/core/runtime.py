"""Where, and in what precision, the core computes."""

from __future__ import annotations

import functools
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import jax
import numpy as np

from anmcheck.errors import AnmcheckError, DataError


def find_device(name: str) -> Any:
    """Return the JAX device for ``auto``, ``cpu`` or ``gpu``."""
    try:
        return jax.devices(None if name == "auto" else name)[0]
    except RuntimeError:
        raise AnmcheckError(
            f"JAX finds no {name} device here; use --device auto, or for an NVIDIA GPU "
            "install the cuda extra (pip install '.[cuda]')"
        ) from None


class _SerialBlas:
    """Holds BLAS to one thread while any test runs, and restores it after the last.

    The matrices that reach BLAS are small, and its spinning threads only slow JAX's own.
    """

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._limit: Any = None

    @functools.cached_property
    def _controller(self) -> Any:
        import scipy.linalg  # noqa: F401  (loads the LAPACK that JAX calls)
        from threadpoolctl import ThreadpoolController

        return ThreadpoolController()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit = self._controller.limit(limits=1, user_api="blas")
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.restore_original_limits()


_SERIAL_BLAS = _SerialBlas()


@contextmanager
def computing(device: str = "auto") -> Iterator[None]:
    """Compute in float64 on a device. JAX's settings hold for this thread and block only."""
    with (
        jax.enable_x64(True),
        jax.default_device(find_device(device)),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        _SERIAL_BLAS,
    ):
        try:
            yield
        except np.linalg.LinAlgError as error:
            raise DataError(
                f"the fit broke down numerically ({error}); look for extreme outliers"
            ) from error
