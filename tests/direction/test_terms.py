"""The terms of the score, worked by hand from the method's page."""

import math
from dataclasses import replace

import pytest

from anmcheck.direction.judge.evidence import Figures
from anmcheck.direction.judge.structure import collider_figures, presence_figures
from anmcheck.direction.judge.terms import credibility, terms_of, unweighted

AHEAD = Figures(800, 0.01, 2, 0.5, 0.6, 0.7, 0.8, effective_share=0.5)
BEHIND = Figures(800, 0.0, 9, 0.4, 0.1, 0.1, 0.1, effective_share=0.5)
TRUST = 1 / (1 + (2 / 4) ** 2) * (1 - 0.01 / 0.04) * 400 / (400 + 200)


def test_trust():
    p = math.exp(-2)
    assert credibility(p, AHEAD, BEHIND) == credibility(p, BEHIND, AHEAD) == pytest.approx(TRUST)
    assert credibility(p, replace(AHEAD, ties=0.5), BEHIND) == 0


def test_the_likelihood_grows_with_the_gap_but_is_bounded_for_ties():
    def likelihood(gain, ties):
        ahead = replace(AHEAD, model_gain=gain, ties=ties)
        return unweighted(ahead, BEHIND, 1.0)["likelihood"]

    assert likelihood(0.4, 0) == 0 < likelihood(0.5, 0) < likelihood(5, 0) - 1
    assert 0 < likelihood(0.5, 0.5) < likelihood(5, 0.5) == pytest.approx(likelihood(50, 0.5))
    assert terms_of(AHEAD, BEHIND)["rough likelihood"] == 0


def test_an_edge_has_the_likelihood_of_its_pair_alone():
    ahead, behind = replace(AHEAD, alone=-2.0), replace(BEHIND, alone=2.0)
    assert unweighted(ahead, behind, 0.5)["likelihood"] == -2
    assert unweighted(behind, ahead, 0.5)["likelihood"] == 2


def test_the_terms_of_colliders_and_presence():
    size = math.tanh(0.5)
    assert collider_figures(0.25, 5) == {"trusted": 0.25 * size, "untrusted": 0.75 * size}
    assert collider_figures(0.25, -5) == {"trusted": 0, "untrusted": 0}
    assert presence_figures(-2) == {"constant": 1, "short": -2, "beyond": 0}
    assert presence_figures(2) == {"constant": 1, "short": 0, "beyond": math.log1p(2)}
