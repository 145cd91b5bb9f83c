"""The hooks that a plugin may implement, under the entry-point group ``anmcheck``."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import pluggy

hookspec = pluggy.HookspecMarker("anmcheck")
hookimpl = pluggy.HookimplMarker("anmcheck")

Register = Callable[[str, Callable[..., Any]], None]


@hookspec
def register_regressors(register: Register) -> None:
    """Call ``register(name, factory)``; ``factory(**options)`` has ``fit`` and ``predict``."""


@hookspec
def register_kernels(register: Register) -> None:
    """Call ``register(name, factory)``; ``factory(**options)`` is a JAX function ``k(u, v)``."""


@hookspec
def register_scorers(register: Register) -> None:
    """Call ``register(name, factory)``; ``factory(**options)`` maps a `Problem` to a `Score`."""


@hookspec
def register_models(register: Register) -> None:
    """Call ``register(name, factory)``; ``factory(**options)`` has ``fit(regression, y)``."""
