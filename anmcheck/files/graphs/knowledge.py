"""Tetrad's knowledge files."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable
from pathlib import Path

from anmcheck.errors import AnmcheckError, listing
from anmcheck.files.source import read_text
from anmcheck.graphs.knowledge import Knowledge

_SECTIONS = ("addtemporal", "forbiddirect", "requiredirect", "forbiddengroup", "requiredgroup")
_DELIMITERS = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "colon": ":", "pipe": "|"}
_DELIMITER = re.compile(
    r"(?i)(?:/knowledge\s+)?/?delimiter\b\s*(?:[:=]\s*(?=\S))?[\"']?(.*?)[\"']?"
)


def read_knowledge(path: Path, encoding: str | None = None) -> Knowledge:
    """Read a knowledge file."""
    try:
        return parse_knowledge(read_text(path, encoding)[0])
    except AnmcheckError as error:
        raise AnmcheckError(str(error) if str(path) in str(error) else f"{path}: {error}") from None


def parse_knowledge(text: str) -> Knowledge:
    """Read tiers, edges and groups.

    After a tier's number, a star forbids edges within the tier, and a dash lets it cause only the
    next tier. A group is a line of causes and a line of effects.
    """
    tiers: dict[int, list[str]] = {}
    suffixes: dict[int, str] = {}
    edges: dict[str, list[tuple[str, str]]] = {"forbidden": [], "required": []}
    section, delimiter, causes = "", r"\s,;", None
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if not line.strip(",;-=") or line.startswith(("#", "//")) or line.lower() == "/knowledge":
            continue
        heading, tier = (
            line.lower().strip(",;").strip(),
            re.match(r"([0-9]{1,9})([*-]*)(?![\w.])", line),
        )
        if heading in _SECTIONS and causes is None:
            section = heading
            continue
        if not section and (declared := _DELIMITER.fullmatch(line)):
            mark = _DELIMITERS.get(declared[1].lower(), declared[1])
            delimiter = re.escape(mark) if len(mark) == 1 else delimiter
            continue
        names = line[tier.end() :] if tier and section == "addtemporal" else line
        matches = re.findall(rf'\s*"([^"]+)"|([^{delimiter}]+)', names)
        words = [word for quoted, bare in matches if (word := quoted or bare.strip())]
        kind = edges["forbidden" if section.startswith("forbid") else "required"]
        if section == "addtemporal" and tier:
            tiers.setdefault(int(tier[1]), []).extend(words)
            suffixes[int(tier[1])] = suffixes.get(int(tier[1]), "") + tier[2]
        elif section.endswith("direct") and len(words) == 2:
            kind.append((words[0], words[1]))
        elif section.endswith("group") and heading not in _SECTIONS:
            kind += _between(causes or (), words)
            causes = words if causes is None else None
        else:
            raise AnmcheckError(
                f"line {number} is not Tetrad knowledge; after addtemporal come '1 A B' lines, "
                "after forbiddirect and requiredirect 'A B' lines, and a group has two lines"
            )
    if not section:
        raise AnmcheckError(f"it has none of the sections {listing(_SECTIONS)}")
    if causes is not None:
        raise AnmcheckError(f"the last group under {section} lacks its line of effects")
    for own_tier, other in itertools.product(tiers, repeat=2):
        suffix = suffixes[own_tier]
        if ("*" in suffix and other == own_tier) or ("-" in suffix and other > own_tier + 1):
            edges["forbidden"] += _between(tiers[own_tier], tiers[other])
    return Knowledge(tiers=[tiers[key] for key in sorted(tiers)], **edges)


def _between(causes: Iterable[str], effects: Iterable[str]) -> list[tuple[str, str]]:
    """A column in both groups is not thereby parted from its own past."""
    return [(u, v) for u, v in itertools.product(causes, effects) if u != v or "*" in u]
