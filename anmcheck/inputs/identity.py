"""Identifies an object by what it is, and not by how it prints or where it lies in memory."""

from __future__ import annotations

import copyreg
import dataclasses
import dis
import hashlib
import inspect
import re
import sys
import sysconfig
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

_LIBRARIES = (
    *map(sysconfig.get_path, ("stdlib", "purelib", "platlib")),
    str(Path(__file__).parents[1]),
)
_PLAIN = str | bytes | int | float | complex | None


def identity(value: object) -> str | None:
    """Return a digest of an object's class, settings and code; None if they cannot be seen."""
    try:
        return hashlib.sha256(repr(_contents(value, ())).encode()).hexdigest()
    except Exception:
        return None


def prints_in_full(value: object) -> bool:
    """Whether an object's settings are all plain values, which its printed form then shows."""
    if isinstance(value, list | tuple):
        return all(map(prints_in_full, value))
    if hasattr(value, "get_params"):
        whole = not re.search(r"\.\.\.| at 0x", repr(value))
        return whole and prints_in_full(list(value.get_params(deep=False).values()))
    if dataclasses.is_dataclass(value):
        return prints_in_full([getattr(value, item.name) for item in dataclasses.fields(value)])
    state = None if inspect.isroutine(value) else getattr(value, "__dict__", None)
    return isinstance(value, _PLAIN) or bool(
        state and all(isinstance(v, _PLAIN) for v in state.values())
    )


def _contents(value: Any, inside: tuple[int, ...]) -> Any:
    if isinstance(value, _PLAIN):
        return repr(value)
    if id(value) in inside:
        return inside.index(id(value))

    def of(*parts: object) -> list[Any]:
        return [_contents(part, (*inside, id(value))) for part in parts]

    if type(value) in (list, tuple):
        return type(value).__name__, of(*value)
    if isinstance(value, set | frozenset):
        return sorted(map(repr, of(*value)))
    if isinstance(value, dict):
        return sorted(map(repr, of(*value.items())))
    if isinstance(value, types.ModuleType):
        return value.__name__
    if isinstance(value, types.CodeType):
        return of(value.co_code, value.co_consts, value.co_names)
    if isinstance(value, type | types.FunctionType):
        return value.__module__, value.__qualname__, of(*_definition(value))
    if isinstance(value, types.MethodType):
        return of(value.__func__, value.__self__)
    if hasattr(value, "__wrapped__"):  # such as a jitted function
        return of(value.__wrapped__)
    if hasattr(value, "__array__") and (array := np.asarray(value)).dtype.kind != "O":
        return str(array.dtype), array.shape, hashlib.sha256(array.tobytes()).digest()
    if hasattr(value, "get_params") and "__sklearn_clone__" not in vars(type(value)):
        return of(type(value), value.get_params(deep=False))  # all that survives cloning
    recipe = copyreg.dispatch_table.get(type(value), lambda v: v.__reduce_ex__(4))(value)
    return (
        recipe
        if isinstance(recipe, str)
        else of(*(list(p) if isinstance(p, Iterator) else p for p in recipe))
    )


def _definition(value: Any) -> Iterator[Any]:
    """Yield what a function or class is made of. An installed library's code goes by its name."""
    module = sys.modules.get(value.__module__)
    home = getattr(module, "__file__", None) or ""
    installed = value.__module__ in sys.builtin_module_names or home.startswith(_LIBRARIES)
    if isinstance(value, type):
        for name, member in (
            () if installed and value.__module__ != "__main__" else vars(value).items()
        ):
            member = (
                member.fget if isinstance(member, property) else getattr(member, "func", member)
            )
            counts = not name.startswith(("__", "_abc")) or name in ("__init__", "__call__")
            yield from [(name, member)] if counts and not inspect.isdatadescriptor(member) else []
        yield value.__bases__
        return
    yield (
        [cell.cell_contents for cell in value.__closure__ or ()],
        value.__defaults__,
        value.__kwdefaults__,
    )
    if not installed or value.__module__ == "__main__" or "<" in value.__qualname__:
        yield value.__code__
        yield {
            name: value.__globals__[name]
            for name in _names(value.__code__) & value.__globals__.keys()
        }


def _names(code: types.CodeType) -> set[str]:
    inner = (
        _names(constant) for constant in code.co_consts if isinstance(constant, types.CodeType)
    )
    return {i.argval for i in dis.get_instructions(code) if i.opname == "LOAD_GLOBAL"}.union(*inner)
