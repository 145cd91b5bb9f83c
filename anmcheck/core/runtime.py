"""Where the kernel statistics are computed.

They are written once, against the array API. NumPy runs them on the CPU, with nothing to compile.
JAX runs large ones on a GPU, and those for kernels that only it can differentiate.
"""

from __future__ import annotations

import functools
import importlib.util
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar, cast

import numpy as np

from anmcheck.errors import AnmcheckError, DataError, describe

DEVICE_ROWS = 20_000  # on fewer, a whole test on the CPU takes less time than compiling it

_Arrays = TypeVar("_Arrays")

_ON_JAX = ContextVar("on_jax", default=False)


def on_jax() -> bool:
    """Whether JAX is the engine of the present test."""
    return _ON_JAX.get()


@contextmanager
def on_host() -> Iterator[None]:
    """Let NumPy run a block whose work is too small, or too sparse, for a device."""
    token = _ON_JAX.set(False)
    try:
        yield
    finally:
        _ON_JAX.reset(token)


def find_device(name: str) -> Any:
    """Return the JAX device for ``auto``, ``cpu`` or ``gpu``. ``auto`` honours JAX's default."""
    import jax

    chosen = jax.default_device.value if name == "auto" else name
    try:
        return jax.devices(chosen)[0] if isinstance(chosen, str | None) else chosen
    except (RuntimeError, AssertionError) as error:  # JAX asserts where no platform is left
        wanted = f"finds no {chosen} device here" if chosen else "cannot start"
        raise AnmcheckError(
            f"JAX {wanted} ({describe(error)}); set JAX_PLATFORMS=cpu and use --device cpu, or for "
            "an NVIDIA GPU install the cuda extra (pip install '.[cuda]')"
        ) from None


@functools.cache
def _accelerator_works() -> bool:
    """JAX takes a second to import, so it is asked only where it may find more than the CPU."""
    if not any(map(importlib.util.find_spec, ("jax_plugins", "libtpu"))):
        return False
    import jax

    try:
        return bool(jax.devices()[0].platform != "cpu")
    except (RuntimeError, AssertionError) as error:
        message = f"JAX's accelerator did not start, so the CPU is used ({describe(error)})"
        warnings.warn(message, stacklevel=2)
        return False


def wants_jax(device: str, rows: int) -> bool:
    """Whether a test of so many rows goes to JAX. A small one does not even wake the device."""
    if device != "auto":
        return device == "gpu"
    if "jax" in sys.modules and sys.modules["jax"].default_device.value is not None:
        return True
    return rows >= DEVICE_ROWS and _accelerator_works()


def compiled(function: Callable[..., _Arrays]) -> Callable[..., _Arrays]:
    """Mark array code that NumPy runs as it stands, and JAX compiles.

    Arguments are arrays, or tuples of them. Anything else in them, such as a kernel, is static.
    """

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        if not on_jax():
            return function(*arguments)
        import jax

        leaves, tree = jax.tree.flatten(arguments)
        arrays = [leaf if hasattr(leaf, "dtype") else None for leaf in leaves]
        static = tuple(None if hasattr(leaf, "dtype") else leaf for leaf in leaves)
        return _jitted(function)(tree, static, arrays)

    return call


@functools.cache
def _jitted(function: Callable[..., Any]) -> Any:
    import jax

    def flat(tree: Any, static: tuple[Any, ...], arrays: list[Any]) -> Any:
        leaves = (
            constant if array is None else array
            for constant, array in zip(static, arrays, strict=True)
        )
        return function(*tree.unflatten(leaves))

    flat.__name__ = function.__name__
    return jax.jit(flat, static_argnums=(0, 1))


def fetch(arrays: _Arrays) -> _Arrays:
    """Bring an array, or a tuple of them, to the host. On JAX this is the one place that waits."""
    return cast(_Arrays, sys.modules["jax"].device_get(arrays)) if on_jax() else arrays


class _SerialBlas:
    """Holds BLAS to one thread while any test runs, and restores it after the last.

    The matrices that reach BLAS are small, so more threads only spin.
    """

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._limit: Any = None

    @functools.cached_property
    def _controller(self) -> Any:
        import scipy.linalg  # noqa: F401  (it brings a BLAS of its own)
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
def computing(device: str = "auto", needs_jax: bool = False, rows: int = 0) -> Iterator[None]:
    """Compute in float64 on a device. The settings hold for this thread and block only."""
    with ExitStack() as stack:
        is_wanted = wants_jax(device, rows)
        if needs_jax or is_wanted:
            import jax

            stack.enter_context(jax.enable_x64(True))
            stack.enter_context(jax.default_device(find_device(device if is_wanted else "cpu")))
            stack.enter_context(jax.numpy_rank_promotion("allow"))
            stack.enter_context(jax.numpy_dtype_promotion("standard"))
            stack.callback(_ON_JAX.reset, _ON_JAX.set(True))
        stack.enter_context(_SERIAL_BLAS)
        stack.enter_context(np.errstate(all="ignore"))
        try:
            yield
        except np.linalg.LinAlgError as error:
            raise DataError(
                f"the fit broke down numerically ({error}); look for extreme outliers"
            ) from error
        except RuntimeError as error:
            if "RESOURCE_EXHAUSTED" not in str(error):
                raise
            raise AnmcheckError(
                "the device ran out of memory; run fewer jobs on it, set "
                "XLA_PYTHON_CLIENT_PREALLOCATE=false where they start, or use --device cpu"
            ) from error
