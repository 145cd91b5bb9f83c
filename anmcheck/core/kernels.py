"""The built-in kernels. Each takes two points that are already divided by the bandwidth."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import jax.numpy as jnp

from anmcheck.errors import AnmcheckError

_MATERN_POLYNOMIALS = {
    0.5: (1.0,),
    1.5: (1.0, 1.0),
    2.5: (1.0, 1.0, 1 / 3),
    3.5: (1.0, 1.0, 2 / 5, 1 / 15),
    4.5: (1.0, 1.0, 3 / 7, 2 / 21, 1 / 105),
}


@dataclass(frozen=True)
class Gaussian:
    """Gaussian kernel, exp(-d^2 / 2)."""

    smoothness: ClassVar[float] = math.inf

    def __call__(self, u: Any, v: Any) -> Any:
        return jnp.exp(-0.5 * jnp.sum((u - v) ** 2))


@dataclass(frozen=True)
class Matern:
    """Matérn kernel of order nu: a polynomial in s = sqrt(2 nu) d, times exp(-s)."""

    nu: float = 2.5

    def __post_init__(self) -> None:
        if self.nu not in _MATERN_POLYNOMIALS:
            raise AnmcheckError(
                f"Matérn nu must be 0.5, 1.5, 2.5, 3.5 or 4.5, not {self.nu!r} "
                "(and above 2 for the residuals)"
            )

    @property
    def smoothness(self) -> float:
        """The order nu."""
        return self.nu

    def __call__(self, u: Any, v: Any) -> Any:
        square = 2 * self.nu * jnp.sum((u - v) ** 2)
        # The square root has no derivative at zero, so a Taylor series takes over there.
        near = square < (1e-12 if self.nu > 1 else 1e-300)
        s = jnp.sqrt(jnp.where(near, 1.0, square))
        polynomial = sum(c * s**power for power, c in enumerate(_MATERN_POLYNOMIALS[self.nu]))
        return jnp.where(near, 1 - square / (4 * (self.nu - 1)), polynomial * jnp.exp(-s))


@dataclass(frozen=True)
class Discrete:
    """Discrete kernel, for labels: one for equal points and zero otherwise."""

    smoothness: ClassVar[float] = 0.0

    def __call__(self, u: Any, v: Any) -> Any:
        # Not ==: compiled code may divide by the bandwidth in two ways that round differently.
        return jnp.all(jnp.abs(u - v) <= 1e-14 * jnp.abs(u)).astype(u.dtype)
