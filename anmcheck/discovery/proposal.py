"""Runs the search, whose DAG says what each test adjusts for."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import networkx as nx

from anmcheck.discovery.confirm import Confirmer
from anmcheck.discovery.lessons import teach
from anmcheck.discovery.nodes import Nodes
from anmcheck.discovery.pasts import drop_echoes
from anmcheck.discovery.search.order import Search
from anmcheck.discovery.search.refine import Refiner
from anmcheck.discovery.search.space import Arc, Space
from anmcheck.errors import listing
from anmcheck.fitting.quick.sample import members
from anmcheck.fitting.quick.scores import Family


@dataclass
class Proposal:
    """A working DAG on all the nodes, those of the context too."""

    dag: nx.DiGraph
    space: Space
    refiner: Refiner
    confirmed: dict[Arc, float]  # the independence test's log p-value
    notes: list[str] = field(default_factory=list)
    confounded: list[Arc] = field(default_factory=list)  # pairs that share a hidden cause
    unfit: set[int] = field(default_factory=set)  # nodes whose edges must stay open
    promised: set[Arc] = field(default_factory=set)  # the links that stand for a given arrow

    def family(self, node: int) -> Family:
        """Return a node with its parents."""
        return Family.of(node, self.dag.pred[node])

    def arcs_among(self, nodes: range) -> list[Arc]:
        """Return the arcs between these nodes, in order."""
        return sorted((u, v) for u, v in self.dag.edges if u in nodes)


def propose(nodes: Nodes, space: Space) -> Proposal:
    """Search a space.

    An environment that changes most nodes, as a batch does, is taken to change them all. The few
    that it seems to spare may be spared by chance, and would give false arrows.
    """
    teach(nodes, space)
    proposal = _searched(nodes, space)
    if against := _against_demands(nodes, proposal):
        allowed = list(space.allowed)
        for u, v in against:
            allowed[v] &= ~(1 << u)
        space = replace(space, allowed=allowed)
        proposal = _searched(nodes, space)
    children = {node: proposal.dag.out_degree(node) for node in members(space.watched)}
    batches = [node for node, count in children.items() if count > len(nodes.own) / 2]
    if not batches:
        return proposal
    mask = sum(1 << node for node in batches)
    fixed = [parents | mask & space.allowed[v] for v, parents in enumerate(space.fixed)]
    proposal = _searched(nodes, replace(space, fixed=fixed))
    proposal.notes.append(
        f"most nodes differ in {listing(map(nodes.environment, batches))}, as in a batch. "
        "All are adjusted for it, and no arrow is drawn from it"
    )
    return proposal


def _against_demands(nodes: Nodes, proposal: Proposal) -> list[Arc]:
    """Return the edges within a step that must turn, as no delayed link gives a required arrow."""
    dag, space = proposal.dag, proposal.space
    return [
        (v, u)
        for u, v in sorted(space.demanded)
        if dag.has_edge(v, u)
        and (v, u) not in space.demanded
        and u not in map(nodes.source, dag.pred[v])
        if space.allowed[v] >> u & 1 and not space.fixed[u] >> v & 1 and (u, v) not in space.barred
    ]


def _searched(nodes: Nodes, space: Space) -> Proposal:
    with nodes.bar("searching", "moves") as bar:
        search = Search(nodes.scores, space, nodes.options.alpha, bar.update)
        dag = search.run()
    confirmed = Confirmer(nodes, dag, space, search.refiner).run()
    if nodes.study.rows.series is not None:
        drop_echoes(nodes, dag, space, search.refiner)
    return Proposal(dag, space, search.refiner, confirmed)
