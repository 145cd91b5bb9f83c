"""Our fitted noise models as DoWhy's mechanisms. It imports DoWhy."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from dowhy.gcm.causal_mechanisms import ClassifierFCM, InvertibleFunctionalCausalModel
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import PolynomialFeatures, SplineTransformer, StandardScaler

from anmcheck.direction.fitted import FittedNode, fit_node
from anmcheck.errors import DataError
from anmcheck.inputs.arrays import Array
from anmcheck.inputs.options import Options


class Parent(NamedTuple):
    """A parent's name, and its labels if it has any."""

    name: str
    labels: tuple[Any, ...] | None

    def encoded(self, values: Array) -> Array:
        """Return its values as numbers, or a column for each label. A gap is NaN."""
        gaps = pd.isna(values)
        if self.labels is None:
            try:
                return np.where(gaps, np.nan, values).astype(float)[:, None]
            except (TypeError, ValueError):
                raise DataError(f"{self.name} was fitted on numbers, so give it a number") from None
        places = pd.Index(self.labels, dtype=object).get_indexer(values.astype(object))
        if (unseen := values[(places < 0) & ~gaps]).size:
            raise DataError(f"{self.name} has no label {unseen[0]!r} in the data that was fitted")
        return np.where(gaps[:, None], np.nan, np.eye(len(self.labels))[places])


def _encoded(parents: Sequence[Parent], samples: Array) -> tuple[Array, Array]:
    """Return the parents as numbers, with zeros for gaps, and which rows have none."""
    columns = np.asarray(samples).reshape(len(samples), -1).T
    numbers = np.hstack([p.encoded(column) for p, column in zip(parents, columns, strict=True)])
    return np.nan_to_num(numbers), ~np.isnan(numbers).any(axis=1)


class NoiseModel(InvertibleFunctionalCausalModel):  # type: ignore[misc]
    """A node of numbers. The first fit chooses its `model`, and a refit or a clone keeps that."""

    def __init__(
        self, name: str, parents: Sequence[Parent], options: Options, model: str | None = None
    ) -> None:
        self._name, self._parents, self._options, self.model = name, parents, options, model
        self.fitted: FittedNode

    def fit(self, X: Array, Y: Array) -> None:
        """Fit the node Y on its parents X, on the rows that have no gap."""
        inputs, whole = _encoded(self._parents, X)
        values = np.asarray(Y, float).ravel()
        self.fitted = fit_node(self._name, inputs[whole], values[whole], self._options, self.model)
        self.model = self.fitted.model

    def draw_noise_samples(self, num_samples: int) -> Array:
        """Draw from the fitted rows' noise, with the global generator that DoWhy seeds."""
        return np.random.choice(self.fitted.noises, (num_samples, 1))

    def evaluate(self, parent_samples: Array, noise_samples: Array) -> Array:
        """Return the node's value; NaN where a parent or the noise has a gap."""
        inputs, whole = _encoded(self._parents, parent_samples)
        noise = np.asarray(noise_samples, float).ravel()
        values = self.fitted.value_of(inputs, np.nan_to_num(noise))
        return np.where(whole & ~np.isnan(noise), values, np.nan)[:, None]

    def estimate_noise(self, target_samples: Array, parent_samples: Array) -> Array:
        """Undo `evaluate`."""
        inputs, whole = _encoded(self._parents, parent_samples)
        values = Parent(self._name, None).encoded(np.ravel(target_samples))[:, 0]
        return np.where(whole, self.fitted.noise_of(inputs, values), np.nan)[:, None]

    def clone(self) -> NoiseModel:
        """Return it unfitted."""
        return NoiseModel(self._name, self._parents, self._options, self.model)

    def __str__(self) -> str:
        return f"anmcheck's {self.model} noise model"


class Classifier(ClassifierFCM, InvertibleFunctionalCausalModel):  # type: ignore[misc]
    """A node of labels, which a uniform noise picks by their cumulative probabilities."""

    model = "labels"

    def __init__(self, name: str, parents: Sequence[Parent]) -> None:
        self._name, self._parents = name, parents
        curves = SplineTransformer(n_knots=5, extrapolation="constant")
        features = make_union(curves, PolynomialFeatures(2, interaction_only=True))
        self._classifier_model = make_pipeline(
            StandardScaler(), features, LogisticRegression(max_iter=1000)
        )

    def fit(self, X: Array, Y: Array) -> None:
        """Fit the node Y on its parents X, on the rows that have no gap."""
        inputs, whole = _encoded(self._parents, X)
        codes, labels = pd.factorize(np.ravel(Y)[whole], sort=False)
        if len(labels) < 2:
            raise DataError(f"{self._name} is constant, so it can have no parents")
        self._own = Parent(self._name, tuple(labels.tolist()))
        self._classifier_model.fit(inputs[whole], codes)

    def estimate_probabilities(self, parent_samples: Array) -> Array:
        """Return each label's probability."""
        inputs, whole = _encoded(self._parents, parent_samples)
        if not whole.all():
            raise DataError(f"a parent of {self._name} has a gap; leave those rows out")
        return np.asarray(self._classifier_model.predict_proba(inputs))

    def get_class_names(self, class_indices: Array) -> list[Any]:
        """Return the labels at some places."""
        assert self._own.labels is not None
        return [self._own.labels[place] for place in class_indices]

    def estimate_noise(self, target_samples: Array, parent_samples: Array) -> Array:
        """Return the middle of the noises that give each row its label."""
        chances = self.estimate_probabilities(parent_samples)
        chosen = self._own.encoded(np.ravel(target_samples))
        return np.asarray((chosen * (chances.cumsum(axis=1) - chances / 2)).sum(1, keepdims=True))

    def clone(self) -> Classifier:
        """Return it unfitted."""
        return Classifier(self._name, self._parents)

    def __repr__(self) -> str:
        return "anmcheck's classifier"
