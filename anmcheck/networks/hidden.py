"""Finds pairs of nodes that share a hidden cause.

Such a pair stays dependent, so the search joins it, and the later node then fails its test. A true
parent cannot be spared, but without the partner the noise is independent of the parents that are
left (CAM-UV: Maeda and Shimizu, 2021).
"""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Mapping, Sequence
from functools import partial

from anmcheck.errors import DataError, listing
from anmcheck.judge.fit import narrowest_fit, stands_out, usual_model
from anmcheck.networks.families import Tester
from anmcheck.networks.nodes import Job, Nodes
from anmcheck.networks.proposal import Proposal
from anmcheck.search.scores import Family

_MOST_TRIES = 8  # sets of partners for one node; each is another chance to fit by luck
_FALSE_ALARMS = 2  # times the level, for a whole graph; a suspect must pass further tests


def separate_confounded(nodes: Nodes, proposal: Proposal) -> None:
    """Take the confounded pairs out of the working DAG, and mark the nodes that fit no model."""
    families = [
        family
        for family in map(proposal.family, nodes.own)
        if any(parent in nodes.own for parent in family.parents)
        and not nodes.variables[family.node].coarse
    ]
    level = _FALSE_ALARMS * nodes.options.alpha / max(len(families), 1)
    jobs = [
        Job(partial(_model_of, each, level), each.members, len(each.members)) for each in families
    ]
    needed = dict(zip(families, nodes.run(jobs, "fitting"), strict=True))
    models = nodes.standard.models

    suspects: dict[Family, str] = {}
    for family, model in needed.items():
        others = [needed[other] for other in needed if other != family]
        usual = usual_model(others, models)
        if usual is not None and stands_out(model, others, models):
            suspects[family] = usual
        elif model is None:
            proposal.unfit.add(family.node)
    # Some fit only by taking in the partner's own causes, to make up for them.
    making_up = {
        family: blocked
        for family, model in needed.items()
        if model is not None
        and family not in suspects
        and (blocked := parents_that_pass_nothing_on(nodes, proposal, family))
    }
    suspects |= {family: str(needed[family]) for family in making_up}
    searches = []
    for family, model in suspects.items():
        fixed = proposal.space.fixed[family.node]
        parents = making_up.get(family, family.parents)
        loose = [u for u in parents if u in nodes.own and not fixed >> u & 1]
        loose = [u for u in loose if not nodes.variables[u].coarse]
        turned = {u: proposal.family(u).plus(family.node) for u in loose}
        involved = {node for each in (family, *turned.values()) for node in each.members}
        search = partial(_partners, family, _choices(proposal, family, loose), turned, model)
        searches.append(Job(search, involved, len(involved) * 3))
    for family, partners in zip(
        suspects, nodes.run(searches, "looking for hidden causes"), strict=True
    ):
        if not partners:
            if family not in making_up:
                proposal.unfit.add(family.node)
            continue
        # The partner's own parents may have come in only to make up for it.
        kept = proposal.refiner.pruned(family.minus(*partners), 0)
        proposal.dag.remove_edges_from(
            (u, family.node) for u in {*family.parents} - {*kept.parents}
        )
        proposal.confounded += [(partner, family.node) for partner in partners]
    if proposal.unfit:
        proposal.notes.append(
            f"{listing(sorted(str(nodes.names[node]) for node in proposal.unfit))} fit(s) no model "
            "that suits the other nodes, with or without a hidden cause, so the edges into them "
            "stay open"
        )


def parents_that_pass_nothing_on(nodes: Nodes, proposal: Proposal, family: Family) -> list[int]:
    """Return the parents whose own parents matter to the node only beside them.

    A cause passes on the effects of its own causes, so such a parent is none.
    """
    blocked = []
    for parent in (u for u in family.parents if u in nodes.own):
        shared = [u for u in proposal.family(parent).parents if u in family.parents]
        without = family.minus(parent)
        if shared and all(
            proposal.refiner.links.log_pvalue(without, u) > math.log(nodes.options.alpha)
            for u in shared
        ):
            blocked.append(parent)
    return blocked


def _pvalue(tester: Tester, family: Family, model: str) -> float:
    """A node without parents fits. One that cannot be tested gives no sign of a hidden cause."""
    with contextlib.suppress(DataError):
        return tester.trial(family, model).pvalue if family.parents else 1.0
    return 1.0


def _model_of(family: Family, level: float, tester: Tester) -> str | None:
    pvalue_under = partial(_pvalue, tester, family)
    model = narrowest_fit(pvalue_under, tester.standard.models, level)
    return model if pvalue_under(model) > level else None


def _choices(proposal: Proposal, family: Family, loose: Sequence[int]) -> list[tuple[int, ...]]:
    """Return the sets of parents that may be partners, those that explain least first.

    Without a strong parent, true or not, the noise is so large that nearly any model fits.
    """
    worth = {u: proposal.refiner.link(family, u).worth for u in loose}
    choices: list[tuple[int, ...]] = [(u,) for u in loose]
    if len(family.parents) > 2:  # with no parent left, there would be nothing to test
        choices += itertools.combinations(loose, 2)
    return sorted(choices, key=lambda partners: sum(map(worth.__getitem__, partners)))[:_MOST_TRIES]


def _partners(
    family: Family,
    choices: Sequence[tuple[int, ...]],
    turned: Mapping[int, Family],
    model: str,
    tester: Tester,
) -> tuple[int, ...]:
    """Return the first parents without which a family fits, if none fits as its effect."""
    alpha = tester.options.alpha
    for partners in choices:
        if _pvalue(tester, family.minus(*partners), model) > alpha:
            wrong_way = any(_pvalue(tester, turned[u], model) > alpha for u in partners)
            return () if wrong_way else partners
    return ()
