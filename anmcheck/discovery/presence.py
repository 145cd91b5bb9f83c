"""The evidence that an edge is there at all, from the independence test."""

from __future__ import annotations

from functools import partial

from anmcheck.discovery.families import Tester
from anmcheck.discovery.nodes import Job, Nodes
from anmcheck.discovery.proposal import Proposal
from anmcheck.fitting.quick.scores import Family


def margin_of(nodes: Nodes, proposal: Proposal, parent: int, node: int) -> float:
    """Return how far a link's log p-value lies below the level that allows for all the pairs.

    One that was given, and so never confirmed, is tested now. Where that cannot be done, as for a
    column that is constant within units, it keeps the search's margin.
    """
    family, refiner = proposal.family(node).plus(parent), proposal.refiner
    log_pvalue = proposal.confirmed.get((parent, node))
    if log_pvalue is None and not (nodes.variables[parent].steady or nodes.variables[node].steady):
        (log_pvalue,) = nodes.run([Job(partial(_tested, family, parent), family.members)])
    if log_pvalue is None:
        return refiner.margin(family, parent)
    return refiner.log_level - log_pvalue / refiner.links.widening(node, parent)


def _tested(family: Family, parent: int, tester: Tester) -> float | None:
    return tester.link(family, parent)
