"""Drops the parents that only stand in for what a family's model misses."""

from __future__ import annotations

from functools import partial

from anmcheck.core.likelihoods.bases import LeastSquares, given_functions
from anmcheck.discovery.families import Tester
from anmcheck.discovery.nodes import Job, Nodes
from anmcheck.discovery.proposal import Proposal
from anmcheck.errors import DataError
from anmcheck.fitting.quick.sample import take
from anmcheck.fitting.quick.scores import Family
from anmcheck.independence.links import strongest_first
from anmcheck.inputs.arrays import TINY
from anmcheck.inputs.variables import FEWEST_ROWS

# These three took a fifth of the errors off SynTReN's networks, and cost the dense graphs least.
_MINOR = 0.2  # of all that a node's parents gain
_REDUNDANT = 0.6  # of the parent, explained by the others
_PLAIN_MISFIT = 0.2  # times the level


def drop_stand_ins(nodes: Nodes, proposal: Proposal) -> None:
    """Drop the minor, redundant parents of each node that no model on its own scale fits.

    Where a parent is measured with error, its other children tell a little more about it, and the
    noise is not independent of it.
    """
    _drop_beside_drivers(nodes, proposal)
    doubtful: dict[Family, list[int]] = {}
    for family in map(proposal.family, nodes.own):
        if nodes.variables[family.node].coarse:
            continue
        for parent in strongest_first(nodes.scores, family)[1:]:
            if (
                not proposal.space.fixed[family.node] >> parent & 1
                and _is_minor(nodes, proposal, family, parent)
                and _redundancy(nodes, proposal, family, parent) > _REDUNDANT
            ):
                doubtful.setdefault(family, []).append(parent)
    jobs = [
        Job(partial(_misfits, family), family.members, len(family.members)) for family in doubtful
    ]
    for (family, parents), misfits in zip(
        doubtful.items(), nodes.run(jobs, "fitting"), strict=True
    ):
        if misfits:
            proposal.dag.remove_edges_from((parent, family.node) for parent in parents)


def _drop_beside_drivers(nodes: Nodes, proposal: Proposal) -> None:
    """A driver is estimated with error, so every series tells a little more about it."""
    space = proposal.space
    for family in map(proposal.family, nodes.own):
        contexts = filter(None, map(nodes.context, family.parents))
        if any(context.estimated for context in contexts):
            kept = space.first[family.node] | space.fixed[family.node]
            proposal.dag.remove_edges_from(
                (parent, family.node)
                for parent in family.parents
                if not kept >> parent & 1 and _is_minor(nodes, proposal, family, parent)
            )


def _is_minor(nodes: Nodes, proposal: Proposal, family: Family, parent: int) -> bool:
    """Whether it adds little of what the parents gain, beyond those that are tried first."""
    scores, first = nodes.scores, proposal.space.first[family.node]
    worth, gaps = proposal.refiner.worth(family, parent), scores.sample.gaps(family.members)
    base = Family.of(family.node, (u for u in family.minus(parent).parents if first >> u & 1))
    gain = scores.gain(family, gaps).gaussian - scores.gain(base, gaps).gaussian
    return worth < _MINOR * max(gain, 1.0)


def _redundancy(nodes: Nodes, proposal: Proposal, family: Family, parent: int) -> float:
    """Return the share of a parent that the others explain.

    The context is measured without error, and a series always resembles its past.
    """
    sample, context = nodes.scores.sample, proposal.space.context
    others = [u for u in family.minus(parent).parents if not context >> u & 1]
    rows = sample.rows_of(family.node, sample.gaps(family.members))
    if not others or context >> parent & 1 or rows.sum() < FEWEST_ROWS:
        return 0.0
    scores = take(sample.gentle[parent][:, 0], rows)
    given = given_functions([sample.predictor(other, rows) for other in others])
    return float(LeastSquares(given, len(scores))(scores).var() / (scores.var() + TINY))


def _misfits(family: Family, tester: Tester) -> bool:
    """The widest model on the node's own scale includes the others."""
    try:
        trial = tester.trial(family, tester.parts.on_own_scale[-1])
    except DataError:
        return False
    return trial.rejects(_PLAIN_MISFIT * tester.options.alpha)
