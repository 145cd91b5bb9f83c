"""What plugin authors need: the hook marker, and the types that a scorer takes and returns."""

import pkgutil
from typing import TYPE_CHECKING, Any

from anmcheck.plugins.hookspecs import hookimpl

if TYPE_CHECKING:
    from anmcheck.fitting.problem import Problem, Score

__all__ = ["Problem", "Score", "hookimpl"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return pkgutil.resolve_name(f"anmcheck.fitting.problem:{name}")
