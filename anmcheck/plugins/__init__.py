"""What plugin authors need: the hook marker, and the types that scorers and models use."""

import pkgutil
from typing import TYPE_CHECKING, Any

from anmcheck.plugins.hookspecs import hookimpl

if TYPE_CHECKING:
    from anmcheck.fitting.noise import NoiseFit
    from anmcheck.fitting.problem import Problem, Score

__all__ = ["NoiseFit", "Problem", "Score", "hookimpl"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return pkgutil.resolve_name(
        f"anmcheck.fitting.{'noise' if name == 'NoiseFit' else 'problem'}:{name}"
    )
