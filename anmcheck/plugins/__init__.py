"""What plugin authors need: the hook marker, and the types that a scorer takes and returns."""

from typing import TYPE_CHECKING

from anmcheck.lazy import exporter
from anmcheck.plugins.hookspecs import hookimpl

if TYPE_CHECKING:
    from anmcheck.plugins.problem import Problem, Score

__all__ = ["Problem", "Score", "hookimpl"]
__getattr__ = exporter(__name__, dict.fromkeys(("Problem", "Score"), "anmcheck.plugins.problem"))
