"""A quick score for a node given its parents, by which orders of the nodes are compared."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence
from typing import Any

import networkx as nx
import numpy as np

from anmcheck.core.likelihoods.bases import gentle
from anmcheck.core.likelihoods.cells import on_pile
from anmcheck.core.likelihoods.gains import dither
from anmcheck.core.likelihoods.quickfit import Family, Fit, Scales
from anmcheck.inputs.arrays import Array
from anmcheck.inputs.dependence import dependence_of
from anmcheck.inputs.options import Options
from anmcheck.inputs.variables import Variable
from anmcheck.search.parents import Selection

_ROWS = 4000  # the search looks at a sample of this size
_FEWEST_COMPLETE = 200


class Scores:
    """The columns of a graph, and the fits of their families."""

    def __init__(self, variables: Sequence[Variable], options: Options) -> None:
        self.variables, rng = variables, np.random.default_rng([options.seed, 5])
        self._columns, clusters = _complete(variables, rng)
        self.n = n = len(self._columns[0])
        self._gentle = [gentle(values) for values in self._columns]
        self._uniform = rng.uniform(1e-6, 1 - 1e-6, n)
        self._worth = 1.0  # of a row, in independent ones
        if dependence := dependence_of(n, options.serial, clusters):
            scores = np.column_stack([own[:, 0] for own in self._gentle])
            self._worth = 1 / float(np.median(dependence.inflation(scores, scores)))
        self.rows = max(n * self._worth, 10.0)
        self.selection = Selection(self._columns, self.rows)
        self._scales = functools.cache(self._scales_of)
        self._gains: dict[tuple[int, tuple[int, ...]], Fit] = {}

    def __call__(self, node: int, parents: Iterable[int]) -> float:
        """Return a family's score."""
        return self.figures(node, parents).shaped

    def figures(self, node: int, parents: Iterable[int]) -> Fit:
        """Return a family's fit without its noise, which would fill the memory."""
        key = node, tuple(sorted(parents))
        if key not in self._gains:
            fit = self.fit(*key)
            self._gains[key] = Fit(round(fit.gaussian, 6), round(fit.shaped, 6), None, fit.strain)
        return self._gains[key]

    def turning(self, dag: nx.DiGraph, u: int, v: int) -> float:
        """Return what the score gains if u -> v is turned."""
        above, below = set(dag.pred[u]), set(dag.pred[v])
        return self(u, above | {v}) + self(v, below - {u}) - self(u, above) - self(v, below)

    def _scales_of(self, node: int) -> tuple[Array, Scales | None]:
        """Return the rows off any pile, and their scales if they are continuous."""
        variable, column = self.variables[node], self._columns[node][:, 0]
        keep = ~on_pile(column) if variable.coarse else np.ones(self.n, bool)
        if variable.coarse and keep.all():
            return keep, None
        values = column[keep] + dither(column[keep], np.random.default_rng(node))
        return keep, Scales.of(values, -variable.centre[0] / variable.scale[0])

    def fit(self, node: int, parents: tuple[int, ...]) -> Fit:
        """Fit a family in each way that suits the node, and return the best."""
        selection, values, mean, price = self.selection, self._columns[node], [], 0.0
        if parents:
            worth, sizes = selection.terms(node, parents)
            mean = [selection.bases[j][:, :size] for j, size in zip(parents, sizes, strict=True)]
            price = float(selection.prices[list(parents), sizes - 1].sum())
            parents = tuple(parents[j] for j in np.argsort(-worth, kind="stable"))
        family = Family(mean, [self._gentle[j] for j in parents], self.n, self.rows)
        if values.shape[1] > 1:
            fits = list(family.labels(values > 0))
        else:
            keep, scales = self._scales(node)
            fits = (
                list(family.coarse(values[:, 0], self._uniform))
                if self.variables[node].coarse
                else []
            )
            for fit in () if scales is None else family.on(keep).continuous(scales):
                # A pile that is no floor may have nothing to do with the parents.
                noise = np.zeros(self.n)
                noise[keep] = fit.noise
                fits.append(fit._replace(noise=noise))
        best, shaped = max(fits, key=lambda fit: fit.gaussian), max(fit.shaped for fit in fits)
        return best._replace(gaussian=best.gaussian - price, shaped=shaped - price)


def _complete(variables: Sequence[Variable], rng: np.random.Generator) -> tuple[list[Array], Any]:
    """Return the rows that no variable lacks. If they are too few, gaps get random values."""
    kept = np.array([variable.kept for variable in variables])
    rows = np.flatnonzero(kept.all(axis=0))
    if len(rows) < min(_FEWEST_COMPLETE, kept.shape[1] / 2):
        rows = np.flatnonzero(kept[0])
    rows = np.sort(rng.permutation(rows)[:_ROWS])
    places = [
        np.where(own[rows], np.cumsum(own)[rows] - 1, rng.integers(own.sum(), size=len(rows)))
        for own in kept
    ]
    clusters = variables[0].clusters
    if clusters is not None:
        clusters = np.unique(clusters[places[0]], return_inverse=True)[1]
    return [variable.values[own] for variable, own in zip(variables, places, strict=True)], clusters
