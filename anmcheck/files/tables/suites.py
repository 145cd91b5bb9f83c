"""Reads a benchmark suite: pairs, and their truth in one of three layouts."""

from __future__ import annotations

from pathlib import Path

from anmcheck.errors import AnmcheckError, listing
from anmcheck.files.tables.pairs import (
    TRUTH_FILES,
    Members,
    PairReader,
    is_pair_file,
    member_rows,
    number_in,
    parse_meta,
    stem,
)
from anmcheck.results.benchmarks import Suite

_DISCRETE_IN_TUEBINGEN = (47, 70, 107)
_MULTIVARIATE_IN_TUEBINGEN = [52, 53, 54, 55, 71, 105]
_TRUTHS = {"1": 1, "1.0": 1, "0": -1, "0.0": -1, "-1": -1, "-1.0": -1}


def read_suite(path: Path, reader: PairReader) -> Suite:
    """Read a folder or zip with pairmeta.txt, pairs_gt.txt or a table of targets."""
    members = reader.members(path)
    if path.is_file() and len(members) == 1:  # packed pairs, with their targets beside them
        beside = PairReader().members(path.parent)
        members |= {name: load for name, load in beside.items() if _is_targets(name)}
        reader.paths += map(Path, members)
    truth_files = [m for m in members if stem(m) in TRUTH_FILES or _is_targets(m)]
    if len(truth_files) != 1:
        raise AnmcheckError(
            f"{path} needs exactly one of pairmeta.txt, pairs_gt.txt or a *_targets.csv, "
            f"and has {listing(truth_files) or 'none'}"
        )
    file = truth_files[0]
    if stem(file) == "pairmeta":
        members = _numbered(members, reader.notes)
    pairs = reader.from_members(members, str(path))
    protocol = "all pairs, equal weights"
    if stem(file) == "pairs_gt":
        truths = [_truth(words[0], file) for words in member_rows(members, file)]
        if len(truths) != len(pairs):
            raise AnmcheckError(
                f"{file} has {len(truths)} lines for {len(pairs)} pairs; mend either"
            )
        known = {pair.id: (truth, 1.0) for pair, truth in zip(pairs, truths, strict=True)}
    elif stem(file) == "pairmeta":
        metas = parse_meta(members, file)
        wide = sorted(n for n, meta in metas.items() if len(meta.x) + len(meta.y) > 2)
        protocol = "weights from pairmeta.txt"
        if wide and wide == [n for n in _MULTIVARIATE_IN_TUEBINGEN if n in metas]:
            pairs = [p for p in pairs if number_in(p.id) not in (*wide, *_DISCRETE_IN_TUEBINGEN)]
            protocol = (
                "the usual Tübingen protocol: weights from pairmeta.txt, without the multivariate "
                "pairs (52 to 55, 71, 105) and the discrete ones (47, 70, 107)"
            )
        known = {p.id: metas[number_in(p.id)][2:] for p in pairs if number_in(p.id) in metas}
    else:
        pairs = [pair._replace(id=pair.id.partition("/")[2] or pair.id) for pair in pairs]
        known = _targets(members, file)
        if 0 in (targets := {truth for truth, _ in known.values()}) and -1 in targets:
            pairs = [pair for pair in pairs if known.get(pair.id, (1,))[0]]
            protocol = "pairs with a target of 1 or -1, equal weights"
        known = {name: (truth or -1, weight) for name, (truth, weight) in known.items()}
    if unknown := [pair.id for pair in pairs if pair.id not in known]:
        raise AnmcheckError(f"{file} gives no truth for {listing(unknown)}")
    pairs = [pair for pair in pairs if known[pair.id][1] > 0]
    if not pairs:
        raise AnmcheckError(f"{file} gives no pair a weight above zero")
    truths, weights = ([known[pair.id][side] for pair in pairs] for side in (0, 1))  # type: ignore[assignment]
    return Suite(path.resolve().name, protocol, pairs, truths, weights)


def _numbered(members: Members, notes: list[str]) -> Members:
    """Leave out the files that pairmeta.txt cannot name, since they have no number."""
    others = [name for name in members if is_pair_file(name) and number_in(stem(name)) < 0]
    if others:
        notes.append(f"left out {listing(others)}: pairmeta.txt names pairs by their numbers")
    return {name: load for name, load in members.items() if name not in others}


def _is_targets(name: str) -> bool:
    return stem(name).lower().rpartition("_")[2] == "targets"


def _truth(word: str, file: str) -> int:
    if word not in _TRUTHS:
        raise AnmcheckError(f"{file} holds {word[:40]!r}; a truth is 1 (x causes y), or 0 or -1")
    return _TRUTHS[word]


def _targets(members: Members, file: str) -> dict[str, tuple[int, float]]:
    """Read ids and targets. Zero is kept: beside -1 it means that neither causes the other."""
    rows = [words for words in member_rows(members, file) if len(words) > 1]
    rows = rows[1:] if rows and rows[0][1] not in _TRUTHS else rows
    return {name: (_truth(word, file) * (float(word) != 0), 1.0) for name, word, *_ in rows}
