"""Batches of pairs: skipping, adjustment and scoring."""

import numpy as np
import pytest
from samples import FEW
from scipy import stats

from anmcheck import orient_pair, orient_pairs
from anmcheck.direction import adjust, benchmark
from anmcheck.results.batches import PairRecord


def test_a_pair_does_not_depend_on_the_others_and_a_bad_one_is_skipped():
    batch = orient_pairs({"bad": ([1] * 30, range(30)), **FEW}, force=True)
    assert (batch.pairs[0].verdict, batch.pairs[0].direction) == ("skipped", None)
    assert "constant" in batch.pairs[0].notes[0]
    assert batch.pairs[3].score == orient_pair(*FEW["p2"]).score
    assert batch.to_networkx().has_edge("p0: x", "p0: y")


def test_adjusted_pvalues():
    pvalues = np.array([0.04, 0.01, 0.03, 0.5])
    np.testing.assert_allclose(adjust.adjusted_pvalues(pvalues, "holm"), [0.09, 0.04, 0.09, 0.5])
    np.testing.assert_allclose(
        adjust.adjusted_pvalues(pvalues, "bh"), stats.false_discovery_control(pvalues)
    )


def test_adjustment_only_withdraws_arrows_and_forcing_is_marked():
    records = [
        PairRecord("", "x", "y", 9, verdict, -1.0, "", *pvalues, direction=direction)
        for verdict, direction, pvalues in (
            ("backward", "backward", (1e-5, 0.5)),
            ("backward", "backward", (0.04, 0.5)),
            ("neither", None, (1e-5, 0.04)),
        )
    ]
    adjusted = adjust.adjust(records, "holm", 0.05)
    assert [record.verdict for record in adjusted] == ["backward", "both", "neither"]
    forced = [(r.direction, r.forced) for r in map(adjust.forced, adjusted)]
    assert forced == [("backward", False), ("backward", True), ("backward", True)]


def test_wilson_matches_scipy():
    expected = stats.binomtest(80, 100).proportion_ci(method="wilson")
    assert benchmark.wilson(0.8, 100) == pytest.approx(tuple(expected))
