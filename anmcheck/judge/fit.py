"""Whether a node fits its parents: the climb from model to model for one direction alone."""

from __future__ import annotations

from collections.abc import Callable, Sequence


def narrowest_fit(pvalue_under: Callable[[str], float], models: Sequence[str], level: float) -> str:
    """Return the narrowest model that is not rejected, or else the one that comes closest."""
    pvalues = {}
    for model in models:
        pvalues[model] = pvalue_under(model)
        if pvalues[model] > level:
            return model
    return max(pvalues, key=pvalues.__getitem__)


def usual_model(needed: Sequence[str | None], models: Sequence[str]) -> str | None:
    """Return the narrowest model that a third of some nodes fit; None if too few fit any.

    `needed` is each node's narrowest, or None. A wide model bends to fit a hidden cause too, so
    a node is held to what its table otherwise needs. With no nodes to go by, that is the widest.
    """
    if not needed:
        return models[-1]
    for place, model in enumerate(models):
        if 3 * sum(each in models[: place + 1] for each in needed) >= len(needed):
            return model
    return None


def stands_out(model: str | None, others: Sequence[str | None], models: Sequence[str]) -> bool:
    """Whether a node's narrowest model is a sign of trouble, beside those of the other nodes.

    Needing a wider model is one only where at least half of the others fit the narrowest.
    """
    if model is None:
        return True
    return model != models[0] and 0 < len(others) <= 2 * others.count(models[0])
