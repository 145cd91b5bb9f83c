"""Settings for a process that anmcheck owns: the command, or one of its workers."""

from __future__ import annotations

import contextlib
import os
import re
import sys
import warnings
from pathlib import Path
from typing import Any

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # from malloc.h
_DAMAGED = re.compile(r"Error reading persistent compilation cache entry for '([\w.-]+)'")


def share_the_gpu() -> None:
    """Keep JAX from taking most of a GPU's memory when it starts. The user's own setting wins."""
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")


def keep_freed_memory() -> None:
    """Let glibc reuse the memory of arrays. By default it hands each one back at once."""
    if sys.platform == "linux" and "MALLOC_TRIM_THRESHOLD_" not in os.environ:
        import ctypes

        with contextlib.suppress(OSError, AttributeError):  # another C library
            library = ctypes.CDLL(None)
            library.mallopt(_TRIM_THRESHOLD, 2**28)
            library.mallopt(_MMAP_THRESHOLD, 2**25)


def mend_the_cache() -> None:
    """Remove an entry of the compilation cache that JAX cannot read, since it never overwrites one.

    JAX warns before it compiles, so the new code is stored in the same run.
    """
    show = warnings.showwarning

    def handle(message: Any, *others: Any, **more: Any) -> None:
        if not (damaged := _DAMAGED.match(str(message))):
            return show(message, *others, **more)
        folder = os.environ.get("JAX_COMPILATION_CACHE_DIR")
        for entry in Path(folder).glob(f"{damaged[1]}-*") if folder else ():
            with contextlib.suppress(OSError):
                entry.unlink()
        return None

    warnings.filterwarnings("ignore", message="Error writing persistent compilation cache")
    warnings.filterwarnings("always", message=_DAMAGED.pattern)
    warnings.showwarning = handle
