"""Files that say which columns each experiment set: lines such as ``drug: mek, erk``."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Any

from anmcheck.errors import AnmcheckError
from anmcheck.files.source import read_text, unfenced


def targets_of(given: Any) -> Any:
    """Return what a user gave as targets, or what the file holds that they named."""
    return read_targets(Path(given)) if isinstance(given, str | os.PathLike) else given


def read_targets(path: Path, encoding: str | None = None) -> dict[str, list[str]]:
    """Return the columns of each environment. One with nothing after its colon has none."""
    targets: dict[str, list[str]] = {}
    for number, line in enumerate(unfenced(read_text(path, encoding)[0]).split("\n"), 1):
        if not line.strip(" \t,;") or line.lstrip().startswith(("#", "//")):
            continue
        # A colon inside a name, as in "1:10", has no space after it.
        parts = (
            re.split(r":(?:\s|$)", line, maxsplit=1)
            if re.search(r":(\s|$)", line)
            else line.split(":", 1)
        )
        if len(parts) != 2 or not parts[0].strip():
            raise AnmcheckError(
                f"{path}, line {number}: write an environment's targets as 'drug: mek, erk'"
            )
        names = (name.strip().strip('"') for name in re.split(r"[,;\t]", parts[1]))
        targets.setdefault(parts[0].strip().strip('"'), []).extend(filter(None, names))
    if not targets:
        raise AnmcheckError(f"{path} holds no targets; write lines such as 'drug: mek, erk'")
    return targets
