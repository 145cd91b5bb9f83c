"""The errors that anmcheck raises on purpose."""

from __future__ import annotations

import difflib
import importlib.util
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class AnmcheckError(ValueError):
    """Bad input or settings. The message names the cause and the remedy."""


class DataError(AnmcheckError):
    """These variables cannot be tested. A batch skips the pair and goes on."""


class ConstantError(DataError):
    """A variable has one value only. Discovery leaves it out and goes on."""


class AmbiguousError(AnmcheckError):
    """A file can be read in two ways. It stops a batch, because a flag settles it."""


class PluginError(AnmcheckError):
    """A plugin misbehaved. The message names it."""


def unknown(what: str, name: object, known: Iterable[object]) -> AnmcheckError:
    """Build the error for a mistyped name, with the nearest known one."""
    names = [str(item) for item in known]
    lowered = {item.lower(): item for item in names}
    close = difflib.get_close_matches(str(name).lower(), lowered, n=1)
    hint = f"did you mean {lowered[close[0]]!r}? " if close else ""
    return AnmcheckError(f"unknown {what} {name!r}; {hint}Choose from: {listing(names)}")


def listing(items: Iterable[object], most: int = 12) -> str:
    """Join names for a message, cut short when there are many."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def one_note(words: str) -> str:
    """Keep some words together where notes are joined by semicolons."""
    return words.replace("; ", ", ")


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, such as "1 edge" or "2 edges"."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def missing_extra(feature: str, package: str, extra: str) -> AnmcheckError:
    """Build the error for an optional dependency that is not installed."""
    return AnmcheckError(
        f"{feature} needs {package}; install it, or run pip install '.[{extra}]' in the checkout"
    )


def unusable_toolkit(feature: str, package: str, error: ImportError) -> AnmcheckError:
    """Build the error for a toolkit that is absent, or that is there and failed to import."""
    if importlib.util.find_spec(package.replace("-", "")) is None:
        return missing_extra(feature, package, package)
    return AnmcheckError(
        f"{package} is installed, but is too old for {feature}, or broken ({describe(error)}); "
        f"upgrade it, or run pip install '.[{package}]' in the checkout"
    )


def describe(error: BaseException) -> str:
    """Put someone else's exception on one line."""
    return f"{type(error).__name__}: {' '.join(str(error).split())[:400]}"


@contextmanager
def blamed(plugin: str) -> Iterator[None]:
    """Turn an exception in a plugin's code into an error that names the plugin."""
    try:
        yield
    except (AnmcheckError, MemoryError):
        raise
    except Exception as error:
        if type(error).__name__ == "LinAlgError" or "RESOURCE_EXHAUSTED" in str(error):
            raise  # the data's fault or the device's, and explained as such
        raise PluginError(f"{plugin} failed: {describe(error)}") from error
