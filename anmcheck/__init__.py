"""Which way does a causal edge point? Debiased kernel tests of noise models."""

from typing import TYPE_CHECKING

from anmcheck.errors import AnmcheckError
from anmcheck.lazy import exporter

if TYPE_CHECKING:
    from anmcheck import simulate
    from anmcheck.batch.records import BatchResult
    from anmcheck.batch.runner import orient_pairs
    from anmcheck.files.graphs import read_graph, write_graph
    from anmcheck.graphs.knowledge import Knowledge
    from anmcheck.orientation.fit import goodness_of_fit
    from anmcheck.orientation.pair import orient_pair
    from anmcheck.reports.plots import plot
    from anmcheck.results import GoodnessOfFit, Interval, PairResult
    from anmcheck.skeletons import orient_graph

__version__ = "0.1.0"
__all__ = [
    "AnmcheckError",
    "BatchResult",
    "GoodnessOfFit",
    "Interval",
    "Knowledge",
    "PairResult",
    "goodness_of_fit",
    "orient_graph",
    "orient_pair",
    "orient_pairs",
    "plot",
    "read_graph",
    "simulate",
    "write_graph",
]
__getattr__ = exporter(
    __name__,
    {
        "BatchResult": "anmcheck.batch.records",
        "GoodnessOfFit": "anmcheck.results",
        "Interval": "anmcheck.results",
        "Knowledge": "anmcheck.graphs.knowledge",
        "PairResult": "anmcheck.results",
        "goodness_of_fit": "anmcheck.orientation.fit",
        "orient_graph": "anmcheck.skeletons",
        "orient_pair": "anmcheck.orientation.pair",
        "orient_pairs": "anmcheck.batch.runner",
        "plot": "anmcheck.reports.plots",
        "read_graph": "anmcheck.files.graphs",
        "simulate": "anmcheck.simulate",
        "write_graph": "anmcheck.files.graphs",
    },
)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
