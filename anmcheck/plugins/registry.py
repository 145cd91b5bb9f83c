"""Finds plugins, and builds models, regressors, kernels and scorers from their names."""

from __future__ import annotations

import ast
import functools
import importlib
import inspect
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib import metadata
from typing import Any

import pluggy

from anmcheck.errors import AnmcheckError, PluginError, describe, unknown
from anmcheck.plugins import hookspecs

KINDS = ("model", "regressor", "kernel", "scorer")
BUILT_IN = "built-in"


@dataclass(frozen=True)
class Entry:
    """One registered model, regressor, kernel or scorer."""

    kind: str
    name: str
    factory: Callable[..., Any]
    origin: str

    @property
    def summary(self) -> str:
        """The first line of the factory's docstring."""
        return (inspect.getdoc(self.factory) or "").partition("\n")[0]


@dataclass
class Registry:
    """Everything that is registered, and what went wrong on the way."""

    entries: list[Entry] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)

    def load(self, origin: str, loader: Callable[[], Any]) -> None:
        """Register one plugin. If it fails, note why and leave the others as they are."""
        offered: list[Entry] = []

        def register(kind: str, name: str, factory: Callable[..., Any]) -> None:
            if not re.fullmatch(r"[\w.-]+", name) or not callable(factory):
                raise ValueError(f"{name!r} needs a plain name and a callable factory")
            offered.append(Entry(kind, name, factory, origin))

        try:
            manager = pluggy.PluginManager("anmcheck")
            manager.add_hookspecs(hookspecs)
            manager.register(loader())
            manager.check_pending()
            for kind in KINDS:
                hook = getattr(manager.hook, f"register_{kind}s")
                hook(register=functools.partial(register, kind))
            if not offered:
                raise ValueError("it registers nothing; is @hookimpl missing?")
        except (Exception, SystemExit) as error:
            self.failures.append(f"plugin {origin} failed to load: {describe(error)}")
        else:
            self.entries += offered

    def find(self, kind: str, name: str) -> Entry:
        """Look a name up; it must be registered exactly once."""
        of_kind = [entry for entry in self.entries if entry.kind == kind]
        matches = [entry for entry in of_kind if entry.name == name]
        if len(matches) > 1:
            origins = " and ".join(entry.origin for entry in matches)
            raise PluginError(f"the {kind} {name!r} is registered by {origins}; uninstall one")
        if not matches:
            error = unknown(kind, name, (entry.name for entry in of_kind))
            raise AnmcheckError("; ".join([str(error), *self.failures]))
        return matches[0]


@functools.cache
def registry() -> Registry:
    """Load the built-ins and every installed plugin, once."""
    result = Registry()
    result.load(BUILT_IN, lambda: importlib.import_module("anmcheck.builtin"))
    for point in sorted(metadata.entry_points(group="anmcheck"), key=lambda point: point.name):
        result.load(
            f"{point.dist.name} {point.dist.version}" if point.dist else point.name, point.load
        )
    for failure in result.failures:
        warnings.warn(failure, stacklevel=2)
    return result


def build(kind: str, spec: object) -> Any:
    """Build a part from ``name`` or ``name:key=value,key=value``. An object passes through."""
    if not isinstance(spec, str):
        return spec
    name, _, text = spec.partition(":")
    entry, options = registry().find(kind, name.strip()), {}
    for item in filter(str.strip, re.split(r",(?=\s*\w+\s*=)", text)):
        key, equals, value = item.partition("=")
        if not equals:
            raise AnmcheckError(f"write the options of a {kind} as {name}:key=value, not {spec!r}")
        options[key.strip()] = _literal(value.strip())
    try:
        return entry.factory(**options)
    except AnmcheckError:
        raise
    except Exception as error:
        raise PluginError(
            f"the {kind} {spec!r} ({entry.origin}) cannot be built: {describe(error)}"
        ) from error


def _literal(text: str) -> object:
    try:
        return ast.literal_eval(text.title() if text.lower() in ("true", "false", "none") else text)
    except (ValueError, SyntaxError):
        return text
