"""Writes a decided graph down under the columns' names, with each edge's evidence."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from anmcheck.direction.figures import effect_of
from anmcheck.direction.judge.structure import presence_of
from anmcheck.direction.judge.verdict import STRICT_SHARE
from anmcheck.direction.notes import coarse
from anmcheck.discovery.dag import Arc
from anmcheck.discovery.evidence.nodes import Nodes
from anmcheck.discovery.evidence.records import Subject
from anmcheck.discovery.evidence.sequential import stops_early
from anmcheck.discovery.orientation.decide import Decision
from anmcheck.discovery.orientation.edges import JudgedEdge, residual_panels
from anmcheck.discovery.orientation.orient import EdgeState
from anmcheck.discovery.orientation.resamples import Resamples
from anmcheck.discovery.settling.proposal import Proposal
from anmcheck.errors import listing, one_note
from anmcheck.graphs.links import ONE_WAY, Link
from anmcheck.results.checks import ResidualPlot
from anmcheck.results.graphs import Status
from anmcheck.results.pairs import Reason, Verdict


@dataclass(frozen=True)
class LinkRecord:
    """What is known of one link. In a result, the fields that are None are left out."""

    marks: str
    status: str
    reason: str
    contradicted: bool = False
    verdict: str = Verdict.SKIPPED.value
    notes: str = ""
    score: float | None = None
    model: str | None = None
    probability: float | None = None
    p_forward: float | None = None
    p_backward: float | None = None
    adjusted_for: str | None = None
    presence: float | None = None
    stability: float | None = None
    change: str | None = None
    gain: float | None = None
    n: int | None = None  # the fewest rows that a test of it used, if any stopped early

    @classmethod
    def given(cls, marks: str) -> LinkRecord:
        """Return that of a link which nothing tested."""
        return cls(marks, Status.GIVEN.value, Reason.GIVEN.value)


@dataclass(frozen=True)
class LinkSize:
    """The size of a link. In a result, the fields that are None are left out."""

    strength: float | None = None
    sign: str | None = None
    slope: float | None = None
    slope_low: float | None = None
    slope_high: float | None = None


@dataclass
class Description:
    """A result whose nodes are still numbers."""

    # By source, target and lag. An edge within a step that has no direction is there both ways.
    links: dict[tuple[int, int, int], LinkRecord] = field(default_factory=dict)
    has_lags: bool = False
    # By the same keys. The lag None stands for all those of an arrow that has several.
    effects: dict[tuple[int, int, int | None], LinkSize] = field(default_factory=dict)
    nodes: dict[int, dict[str, object]] = field(default_factory=dict)  # their attributes
    panels: dict[frozenset[int], list[ResidualPlot]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    attributes: dict[str, object] = field(default_factory=dict)  # of the graph

    def each_link(self) -> list[Link]:
        """Return the links without their evidence."""
        return [Link(*key, evidence.marks) for key, evidence in self.links.items()]


def describe(
    nodes: Nodes, decision: Decision, proposal: Proposal | None, found: bool
) -> Description:
    """Describe the edges within a step. Edges that the search `found` get a presence."""
    orienter, judged_edges, resamples = decision
    result, names = Description(notes=list(orienter.graph.notes)), nodes.names
    log_pvalues = {}
    if found and proposal is not None:
        log_pvalues = proposal.log_pvalues([*proposal.arcs_among(nodes.own), *proposal.confounded])
    for u, v, marks in orienter.graph.to_networkx().edges(data="marks"):
        if u not in nodes.own:
            continue
        pair = frozenset((u, v))
        if (edge := orienter.edges.get(pair)) is not None:
            record = _judged(nodes, edge, (u, v), marks, judged_edges[edge.ends])
            panels = residual_panels(nodes, edge.ends[0], judged_edges[edge.ends])
        else:
            record, panels = _unjudged(marks, proposal, pair), []
            if record.status == Status.GIVEN and marks == "<->" and u < v:
                result.notes.append(
                    f"{names[u]} <-> {names[v]} stays bidirected, and is not tested"
                )
        if record.contradicted:
            result.notes.append(
                f"the data contradict the {record.status} arrow {names[u]} -> {names[v]}"
            )
        result.panels.setdefault(pair, panels)
        log_pvalue = log_pvalues.get((u, v), log_pvalues.get((v, u)))
        if proposal and log_pvalue is not None and (edge or record.status != Status.GIVEN):
            record = replace(record, presence=presence(proposal, log_pvalue, resamples, u, v))
        has_direction = marks in ONE_WAY or record.reason == Reason.UNSTABLE
        count = resamples.with_arrow(u, v) if has_direction else resamples.with_edge(u, v)
        result.links[u, v, 0] = replace(record, stability=resamples.share(count))
    if resamples:
        result.attributes["resamples"] = len(resamples)
    return result


def presence(
    proposal: Proposal, log_pvalue: float, resamples: Resamples, u: int, v: int, lag: int = 0
) -> float:
    """Return the chance that a link is there at all, as far as the resamples bear it out."""
    by_the_test = presence_of(proposal.levels.search - log_pvalue)
    return min(by_the_test, resamples.ceiling(resamples.with_edge(u, v, lag)))


def note_early_stops(nodes: Nodes, result: Description) -> None:
    """Let each link's `n` cover its independence test too, and say what that field means."""
    interims: dict[tuple[int, int, int], int] = {}
    for question in nodes.asked:
        answer = nodes.known[question]
        if (
            question.subject is Subject.LINK
            and question.interim
            and stops_early(answer, nodes.options.alpha)
        ):
            (other,), node = question.others, question.family.node
            key = nodes.source(other), node, nodes.lag(other)
            for way in (key,) if key[2] else (key, (node, other, 0)):
                interims[way] = max(interims.get(way, 0), question.interim)
    for key, evidence in result.links.items():
        fewest = min(filter(None, (evidence.n, interims.get(key))), default=None)
        result.links[key] = replace(evidence, n=fewest)
    if sizes := sorted({each.n for each in result.links.values() if each.n}):
        result.notes.append(
            f"tests with a clear outcome stopped early, on {' or '.join(map(str, sizes))} of "
            f"the {nodes.study.dependence.n} rows. An edge's field n has the fewest that it used"
        )


def _unjudged(marks: str, proposal: Proposal | None, pair: frozenset[int]) -> LinkRecord:
    if proposal is not None and pair in map(frozenset, proposal.confounded):
        if pair in map(frozenset, proposal.space.barred):
            note = "the two stay dependent, and the knowledge lets neither cause the other"
            return LinkRecord(marks, Status.IMPLIED.value, Reason.HIDDEN.value, notes=note)
        note = "the two stay dependent, and neither fits as a cause of the other: a hidden cause"
        return LinkRecord(
            marks,
            Status.TESTED.value,
            Reason.HIDDEN.value,
            verdict=Verdict.NEITHER.value,
            notes=note,
        )
    if marks.endswith(">"):
        return LinkRecord.given(marks)
    return LinkRecord(marks, Status.OPEN.value, Reason.UNTESTED.value)


def _judged(
    nodes: Nodes, edge: EdgeState, arc: Arc, marks: str, judged_edge: JudgedEdge
) -> LinkRecord:
    judgement, reason = edge.judgement(arc), _reason(nodes, edge).value
    if judgement is None:
        notes = "; ".join([one_note(judged_edge.problem or ""), *edge.remarks])
        return LinkRecord(marks, edge.status.value, reason, notes=notes)
    remarks = list(edge.remarks)
    if edge.status is Status.IMPLIED and edge.support is not None:
        remarks.append(_why_implied(nodes, edge))
    elif edge.support is not None and any(map(nodes.environment, edge.support.nodes)):
        remarks.append(_why_implied(nodes, edge).replace("orients it", "adds to its probability"))
    if edge.status is not Status.GIVEN:
        remarks += judgement.notes
    if edge.status is Status.IMPLIED and judgement.objection:  # other edges have decided
        remarks.remove(judgement.objection.words)
    if not judgement.automatic:
        intervals = nodes.parts.reads_intervals(judgement.model)
        for node in sorted(arc):
            remarks += coarse(effect_of(nodes.variables[node]), intervals)
    contradicted = (
        edge.status is Status.GIVEN
        and judgement.verdict is Verdict.BACKWARD
        and judgement.forward.rejects(STRICT_SHARE * nodes.options.alpha)
    )
    if contradicted:
        remarks.append("the data contradict this arrow: it is rejected, and the reverse fits")
    elif edge.status is Status.GIVEN and judgement.score < 0:
        remarks.append(
            "the data lean the other way. The arrow stays, as the input or the knowledge gives it"
        )
    adjusted = judged_edge.family.minus(edge.ends[0]).parents
    return LinkRecord(
        marks=marks,
        status=edge.status.value,
        reason=reason,
        contradicted=contradicted,
        verdict=judgement.verdict.value,
        notes="; ".join(remarks),
        score=judgement.score,
        model=judgement.model,
        probability=judgement.probability,
        p_forward=judgement.forward.pvalue,
        p_backward=judgement.backward.pvalue,
        n=min(
            filter(
                None, (judgement.interim, judgement.forward.interim, judgement.backward.interim)
            ),
            default=None,
        ),
        adjusted_for=", ".join(sorted(str(nodes.names[node]) for node in adjusted)),
    )


def _reason(nodes: Nodes, edge: EdgeState) -> Reason:
    if edge.status is Status.GIVEN:
        return Reason.GIVEN
    if edge.status is Status.FORCED:
        return Reason.FORCED
    if edge.status is Status.IMPLIED:
        others = edge.support.nodes if edge.support else ()
        return Reason.CHANGE if any(map(nodes.environment, others)) else Reason.OTHER_EDGES
    judgement = edge.judgement(edge.ends)
    return edge.veto or (judgement.reason if judgement else Reason.UNTESTED)


def _why_implied(nodes: Nodes, edge: EdgeState) -> str:
    others = edge.support.nodes if edge.support else ()
    if changed := [nodes.names[node] for node in others if nodes.environment(node) is not None]:
        return f"a change in {listing(changed)} orients it: only one end acts differently there"
    return f"it follows from the edges of {listing(sorted(str(nodes.names[n]) for n in others))}"
