"""Lets the tests of one family share what depends on a single column."""

from __future__ import annotations

import functools
import hashlib
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import ParamSpec, TypeVar, cast

import numpy as np

_LARGEST = 2**18  # bytes of an argument; on more rows the results would take much memory
_KEPT: ContextVar[dict[Hashable, object] | None] = ContextVar("kept", default=None)

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


@contextmanager
def sharing() -> Iterator[None]:
    """Keep the results of `shared` functions until the block ends."""
    token = _KEPT.set({})
    try:
        yield
    finally:
        _KEPT.reset(token)


def shared(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Mark a pure function of arrays and hashable values, whose result nobody changes."""

    @functools.wraps(function)
    def call(*given: Arguments.args, **named: Arguments.kwargs) -> Result:
        kept = _KEPT.get()
        if kept is None or named or any(getattr(each, "nbytes", 0) > _LARGEST for each in given):
            return function(*given, **named)
        key = (function, *map(content_key, given))
        if key not in kept:
            kept[key] = function(*given, **named)
        return cast(Result, kept[key])

    return call


def content_key(value: object) -> Hashable:
    """Return a hashable key for an array's content. Any other value is its own key."""
    if not isinstance(value, np.ndarray):
        return value
    return value.shape, value.dtype, hashlib.sha1(value.tobytes(), usedforsecurity=False).digest()
