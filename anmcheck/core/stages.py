"""Stages: pure functions of fixed shapes, which NumPy runs as they stand and JAX compiles.

The host calls one stage after another, and decides in between from the few numbers that it
fetches. The arrays that stages return stay on the device.
"""

from __future__ import annotations

import functools
import sys
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from typing import Any, NamedTuple, ParamSpec, TypeVar, cast

from anmcheck.core.runtime import on_host, on_jax, present_device

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# A compiled program holds some hundreds of the 65,530 memory mappings that Linux allows a process.
# A batch of one padded size needs about 30 programs, or 80 if it mixes many kinds of columns.
_KEPT_PROGRAMS = 128
# With these a stage compiles for a CPU in under half the time, and runs as fast.
_FOR_A_CPU: dict[str, Any] = {
    "xla_backend_optimization_level": 1,
    "xla_cpu_parallel_codegen_split_count": 1,
    "xla_cpu_use_fusion_emitters": False,
}


class Program(NamedTuple):
    """A stage with all that JAX compiles into it. Calls of equal programs can be mapped."""

    function: Callable[..., Any]
    tree: Any  # how the arguments nest
    constants: tuple[Any, ...]  # the leaves that are no arrays, such as a kernel; None for arrays
    shapes: tuple[Any, ...]  # of the arrays, with their types

    def __call__(self, arrays: Sequence[Any]) -> Any:
        """Run the function as it stands."""
        given = iter(arrays)
        leaves = [next(given) if leaf is None else leaf for leaf in self.constants]
        with on_host():  # a stage within a stage is a plain function
            return self.function(*self.tree.unflatten(leaves))


class Call(NamedTuple):
    """A stage with its arguments."""

    program: Program
    arrays: list[Any]


# In a batch, this takes a call and returns once enough others have joined it to be run.
SUBMIT: ContextVar[Callable[[Call | None], Any] | None] = ContextVar("submit", default=None)


def stage(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Mark a function of arrays, of tuples of them and of constants, all given by position."""

    @functools.wraps(function)
    def run(*arguments: Arguments.args, **_: Arguments.kwargs) -> Result:
        if not on_jax():
            return function(*arguments, **_)
        call, submit = call_of(function, arguments), SUBMIT.get()
        return cast(Result, submit(call) if submit else run_calls([call])[0])

    return run


def compiled(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Mark a stage that only JAX can run, whatever the backend. It joins no batch."""

    @functools.wraps(function)
    def run(*arguments: Arguments.args, **_: Arguments.kwargs) -> Result:
        return cast(Result, run_calls([call_of(function, arguments)])[0])

    return run


def call_of(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Call:
    """Part the arrays among some arguments from the rest."""
    import jax

    leaves, tree = jax.tree.flatten(arguments)
    arrays = [leaf for leaf in leaves if hasattr(leaf, "dtype")]
    constants = tuple(None if hasattr(leaf, "dtype") else leaf for leaf in leaves)
    shapes = tuple((array.shape, array.dtype) for array in arrays)
    return Call(Program(function, tree, constants, shapes), arrays)


def run_calls(calls: Sequence[Call]) -> list[Any]:
    """Run calls of one program together, and return each one's result."""
    device = present_device()
    on_cpu = device is None or device.platform == "cpu"
    return mapped(calls[0].program, on_cpu)([call.arrays for call in calls])


@functools.lru_cache(maxsize=_KEPT_PROGRAMS)
def mapped(program: Program, on_cpu: bool) -> Callable[[list[list[Any]]], list[Any]]:
    """Compile a program as a map over any number of lists of arrays."""
    import jax

    layout: list[Any] = []  # of the result: known once the program has been traced

    def arrays_of(arrays: Sequence[Any]) -> list[Any]:
        result = call_of(program.function, (program(arrays),))
        layout[:] = [result.program._replace(function=lambda value: value)]
        return result.arrays

    def on_all(members: list[list[Any]]) -> list[Any]:
        if len(members) == 1:
            return [arrays_of(members[0])]
        stacked = jax.vmap(arrays_of)(
            [jax.numpy.stack(each) for each in zip(*members, strict=True)]
        )
        return list(zip(*map(jax.numpy.unstack, stacked), strict=True))

    on_all.__name__ = program.function.__name__
    compiled = jax.jit(on_all, compiler_options=_cpu_options() if on_cpu else None)

    def run(members: list[list[Any]]) -> list[Any]:
        return [layout[0](arrays) for arrays in compiled(members)]

    run.compiled = compiled  # type: ignore[attr-defined]
    return run


@functools.cache
def _cpu_options() -> dict[str, Any] | None:
    """XLA does not promise to keep its options, and refuses one that it does not know."""
    import jax

    try:
        jax.jit(jax.numpy.negative, compiler_options=_FOR_A_CPU)(1.0)
    except RuntimeError:
        return None
    return _FOR_A_CPU


def upload(arrays: Result) -> Result:
    """Put an array, or a tuple of them, where the stages run, so that it goes up only once."""
    return cast(Result, sys.modules["jax"].device_put(arrays)) if on_jax() else arrays


def fetch(arrays: Result) -> Result:
    """Bring an array, or a tuple of them, to the host. On JAX this is the one place that waits."""
    return cast(Result, sys.modules["jax"].device_get(arrays)) if on_jax() else arrays
