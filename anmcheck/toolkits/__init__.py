"""Ways into other toolkits: their graphs, their independence tests and their pairwise methods."""

from anmcheck.toolkits.causal_learn import ANM, to_causallearn
from anmcheck.toolkits.cdt import PairwiseModel
from anmcheck.toolkits.dowhy import to_dowhy
from anmcheck.toolkits.hooks import ci_test
from anmcheck.toolkits.matrices import to_matrix
from anmcheck.toolkits.pgmpy import EdgeOrienter, orientation_fn, to_pgmpy
from anmcheck.toolkits.tigramite import to_tigramite

__all__ = [
    "ANM",
    "EdgeOrienter",
    "PairwiseModel",
    "ci_test",
    "orientation_fn",
    "to_causallearn",
    "to_dowhy",
    "to_matrix",
    "to_pgmpy",
    "to_tigramite",
]
