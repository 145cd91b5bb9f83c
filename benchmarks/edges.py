"""Fits and checks an edge's presence, its adjusted evidence and colliders. Needs ANMCHECK_DATA.

`presence` and `colliders` write weights. The latter leaves out the real tables that were set aside,
unless `colliders-all` is run. The tests of the real tables are kept as checkpoints in the output
folder; delete them after a change to the statistics.
"""

from contextlib import contextmanager, suppress
from functools import partial

import networkx as nx
import numpy as np
from common import arguments, gather, set_aside, table
from networks import TIERED, network, real_table, real_tables, tiered
from weights import regress, save

import anmcheck
from anmcheck.direction.judge import structure
from anmcheck.discovery.evidence.nodes import Execution, Nodes
from anmcheck.discovery.orientation.edges import judge_edges
from anmcheck.discovery.search.constraints import open_space
from anmcheck.discovery.search.margins import turning
from anmcheck.discovery.settling.proposal import propose
from anmcheck.graphs.knowledge import Knowledge, Rules
from anmcheck.graphs.meek import collider_partners
from anmcheck.inputs.options import Options
from anmcheck.simulate import MECHANISMS
from anmcheck.study.reading import Layout, Reading

FRESH = 100  # the first seed of the graphs that no weight was fitted on
FOR_PRESENCE = {"sparse": 5, "dense": 5, "post-nonlinear": 5, "few rows": 20}
FOR_PRESENCE |= dict.fromkeys((*MECHANISMS, "products", "hubs"), 4)
ABSENT = 1  # pairs a graph
FOR_COLLIDERS = {"linear-gaussian": 5, "few rows": 10, "products": 2, "multiplicative": 1}


@contextmanager
def searched(data, checkpoint=None):
    options = Options()
    reading = Reading(data, Layout(), options)
    study = reading.study(reading.names, ())
    with Nodes(study, options, Execution(checkpoint=checkpoint), study.names) as nodes:
        proposal = propose(nodes, open_space(nodes, Rules(Knowledge(), reading.names)))
        yield nodes, proposal


def links(family, number, absent=0):
    """Return each proposed edge's margin, and whether the true graph joins its ends.

    A user may require an edge that the search did not find, so some `absent` ones are tested too.
    """
    sample = network(family, number)
    with searched(sample.data) as (nodes, proposal):
        truth, dag = sample.graph.to_undirected(), proposal.dag
        apart = sorted((u, v) for u, v in nx.non_edges(dag) if not nx.has_path(dag, v, u))
        drawn = np.random.default_rng(number).permutation(apart)[:absent].tolist()
        return [
            (proposal.levels.search - log_pvalue, truth.has_edge(nodes.names[u], nodes.names[v]))
            for (u, v), log_pvalue in proposal.log_pvalues([*dag.edges, *drawn]).items()
        ]


def presence(args):
    cases = [(family, i, ABSENT) for family, count in FOR_PRESENCE.items() for i in range(count)]
    edges = [edge for graph in gather(args, links, cases) for edge in graph]
    signed = [
        {name: size * (2 * joined - 1) for name, size in structure.presence_figures(margin).items()}
        for margin, joined in edges
    ]
    save(args, "presence", regress(signed, np.ones(len(signed))))


def presences(family, number):
    """Return each edge's presence, as the resamples bound it, and whether it is true."""
    sample = network(family, number)
    found, truth = anmcheck.discover(sample.data).to_undirected(), sample.graph.to_undirected()
    return [(stated, truth.has_edge(u, v)) for u, v, stated in found.edges(data="presence")]


def presence_check(args):
    fresh = [(name, FRESH + i) for name in (*MECHANISMS, "products", "hubs") for i in range(4)]
    fresh += [("few rows", FRESH + i) for i in range(20)]
    fresh += [(name, i) for name in ("sparse", "dense", "post-nonlinear") for i in range(5, 10)]

    def rows():
        for name, cases in (("fresh", fresh), ("syntren", [("syntren", i) for i in range(5)])):
            cases = cases[:: round(1 / args.share)]
            graphs = gather(args, presences, cases)
            stated, joined = np.transpose([edge for graph in graphs for edge in graph])
            bins = np.digitize(stated, (0.5, 0.8, 0.95))
            for among in (bins == number for number in np.unique(bins)):
                yield name, len(graphs), stated[among].mean(), joined[among].mean(), among.sum()

    table(args, "presence", ["Graphs", "Count", "Stated", "Really joined", "Edges"], rows())


def case_of(args, kind, number):
    """Return a table, its known arcs, and where its tests are kept."""
    folder = args.out / "fits"
    folder.mkdir(exist_ok=True)
    if kind in ("real", "tiers"):
        data, known = (real_table if kind == "real" else tiered)(number)
    else:
        sample = network(kind, number)
        data, known = sample.data, set(sample.graph.edges)
    return data, known, folder / f"{kind}-{number}"


def collider_cases(data, known, checkpoint):
    """Return, for each collider's edge whose direction is known, its terms and its own score."""
    cases = []
    with searched(data, checkpoint) as (nodes, proposal):
        dag, names = proposal.dag, nodes.names
        signs = {
            (u, v): ((names[u], names[v]) in known) - ((names[v], names[u]) in known)
            for u, v in dag.edges
            if collider_partners(dag, u, v)
        }
        for (u, v), judged_edge in judge_edges(
            nodes, [arc for arc in signs if signs[arc]], dag
        ).items():
            if judgement := judged_edge.judgement:
                figures = structure.collider_figures(
                    judgement.credibility, -turning(nodes.scores, dag, u, v)
                )
                signed = {name: signs[u, v] * size for name, size in figures.items()}
                cases.append((signed, signs[u, v] * judgement.score))
    return cases


def colliders(args, everything=False):
    real = [
        ("real", i) for i, source in real_tables().items() if everything or not set_aside(source)
    ]
    simulated = [(family, i) for family, count in FOR_COLLIDERS.items() for i in range(count)]
    tables = [*real, *(("tiers", i) for i in TIERED), *simulated]
    results = gather(args, collider_cases, [case_of(args, *each) for each in tables])
    figures, scores = zip(*(case for cases in results for case in cases), strict=True)
    save(args, "colliders", regress(figures, np.ones(len(figures)), np.array(scores)))


def known_edges(data, known, checkpoint):
    """Return three log-odds for each known arrow that `discover` finds an edge for.

    They are the edge's, the pair's alone, and what adjusting the pair's likelihood would add.
    """
    graph, found = anmcheck.discover(data, checkpoint=checkpoint), []
    for u, v in sorted(known):
        ahead, behind = graph.get_edge_data(u, v, {}), graph.get_edge_data(v, u, {})
        if "score" not in (edge := ahead or behind):
            continue
        alone, change = anmcheck.orient_pair(data[u], data[v]), 0.0
        if others := edge.get("adjusted_for"):
            with suppress(anmcheck.AnmcheckError):
                held = anmcheck.orient_pair(data[u], data[v], covariates=data[others.split(", ")])
                change = held.terms["likelihood"] - alone.terms["likelihood"]
        found.append((edge["score"] if ahead else -edge["score"], alone.score, change))
    return found


def real_edges(args, aside):
    tables = [i for i, source in real_tables().items() if set_aside(source) == aside]
    cases = [case_of(args, "real", i) for i in tables[:: 20 if args.quick else 1]]
    return np.array([edge for edges in gather(args, known_edges, cases) for edge in edges]).T


def adjusted(args):
    """Give the log loss with each share of the likelihood adjusted for the edge's other parents."""
    shares = np.linspace(0, 1, 5)

    def rows():
        for name, aside in (("design", False), ("set aside", True)):
            edges, pairs, changes = real_edges(args, aside)
            losses = np.logaddexp(0, -np.array([pairs, *(edges + s * changes for s in shares)]))
            error = (losses[1] - losses[0]).std() / len(edges) ** 0.5
            yield name, len(edges), error, *losses.mean(axis=1)

    header = ["Tables", "Known edges", "Error of the gap", "The pairs alone"]
    table(args, "adjusted", [*header, *(f"Share {share:g}" for share in shares)], rows())


if __name__ == "__main__":
    parts = {"presence": presence, "presence-check": presence_check, "colliders": colliders}
    parts |= {"adjusted": adjusted, "colliders-all": partial(colliders, everything=True)}
    args, chosen = arguments(__doc__, parts)
    for part in chosen:
        part(args)
