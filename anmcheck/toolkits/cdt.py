"""A stand-in for the pairwise models of the Causal Discovery Toolbox."""

from __future__ import annotations

from typing import Any

import networkx as nx

from anmcheck.api.graphs import orient_graph
from anmcheck.api.pair import orient_pair


class PairwiseModel:
    """Stands in for cdt's pairwise models.

    Parameters
    ----------
    **options
        Those of `orient_pair`.

    Examples
    --------
    >>> from anmcheck import simulate, toolkits
    >>> sample = simulate.causal_arrow(500)
    >>> toolkits.PairwiseModel().predict_proba((sample.x, sample.y)) > 0
    True
    """

    def __init__(self, **options: Any) -> None:
        self.options = options

    def predict_proba(self, dataset: Any, **_: Any) -> float:
        """Return the score of a pair (a, b); above zero means a -> b."""
        a, b = dataset
        return orient_pair(a, b, **self.options).score

    def predict_dataset(self, x: Any, **_: Any) -> list[float]:
        """Return the score of each row of a table whose columns A and B hold arrays."""
        a, b = (x["A"], x["B"]) if {"A", "B"} <= set(x.columns) else (x.iloc[:, -2], x.iloc[:, -1])
        return [self.predict_proba(pair) for pair in zip(a, b, strict=True)]

    def orient_graph(self, df_data: Any, graph: Any, **_: Any) -> nx.DiGraph:
        """Give every edge a direction. Unlike cdt, it keeps every edge and makes no cycle."""
        result = orient_graph(
            df_data, graph, **{"force": True, "strategy": "pairwise", **self.options}
        )
        for *_edge, data in result.edges(data=True):
            data["weight"] = abs(data.get("score", 0.0))
        return result

    def predict(self, x: Any, *args: Any, **_: Any) -> Any:
        """Dispatch as cdt does: on (data, graph), (a, b), a table of pairs, or one pair."""
        if args:
            return (
                self.orient_graph(x, args[0])
                if isinstance(args[0], nx.Graph)
                else self.predict_proba((x, args[0]))
            )
        return self.predict_dataset(x) if hasattr(x, "columns") else self.predict_proba(x)
