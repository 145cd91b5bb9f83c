"""Adds ``--kernel rational-quadratic`` to anmcheck."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from anmcheck.plugins import hookimpl


@dataclass(frozen=True)
class RationalQuadratic:
    """Rational quadratic kernel, (1 + d^2 / (2 alpha))^-alpha."""

    alpha: float = 1.0

    def __post_init__(self) -> None:
        if not self.alpha > 0:
            raise ValueError("alpha must be above zero")

    def __call__(self, u: Any, v: Any) -> Any:
        return (1 + ((u - v) ** 2).sum() / (2 * self.alpha)) ** -self.alpha


@hookimpl
def register_kernels(register: Callable[..., None]) -> None:
    register("rational-quadratic", RationalQuadratic)
