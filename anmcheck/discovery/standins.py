"""Drops the parents that only stand in for what a family's model misses."""

from __future__ import annotations

from functools import partial

from anmcheck.discovery.families import Tester
from anmcheck.discovery.nodes import Job, Nodes
from anmcheck.discovery.proposal import Proposal
from anmcheck.errors import DataError
from anmcheck.fitting.quick.scores import Family
from anmcheck.independence.links import strongest_first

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
            link = proposal.refiner.link(family, parent)
            required = proposal.space.fixed[family.node] >> parent & 1
            if link.share < _MINOR and link.redundancy > _REDUNDANT and not required:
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
                if not kept >> parent & 1 and proposal.refiner.link(family, parent).share < _MINOR
            )


def _misfits(family: Family, tester: Tester) -> bool:
    """The widest model on the node's own scale includes the others."""
    try:
        trial = tester.trial(family, tester.parts.on_own_scale[-1])
    except DataError:
        return False
    return trial.rejects(_PLAIN_MISFIT * tester.options.alpha)
