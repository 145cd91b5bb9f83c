"""A design's candidate kernels, as covariances of its coefficients."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from anmcheck.inputs.variables import Array


class Whole(NamedTuple):
    """Kernels that each cover the whole basis."""

    kernels: Any  # (kernels, size, size)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of an array with one value for each kernel."""
        return (len(self.kernels),)

    def mixed(self, amplitudes: Any) -> Any:
        """Add the kernels up, with these weights."""
        return (amplitudes @ self.kernels.reshape(*self.shape, -1)).reshape(self.kernels.shape[1:])

    def traces(self, matrix: Any) -> Any:
        """Return the trace of each kernel times a matrix."""
        return self.kernels.reshape(*self.shape, -1) @ matrix.ravel()


class Grouped(NamedTuple):
    """Kernels that each cover one group of the basis.

    Kernels of different groups share a block-diagonal layer, so more groups cost no more layers.
    """

    layers: Any  # (layers, size, size)
    members: Any  # (groups, size): one where a basis function is in the group

    @classmethod
    def of(cls, groups: list[Array], most: int, size: int) -> Grouped:
        """Set each group's kernels along the diagonal, padded to `most` groups and to `size`."""
        result = cls(np.zeros((max(map(len, groups)), size, size)), np.zeros((most, size)))
        start = 0
        for position, group in enumerate(groups):
            stop = start + group.shape[1]
            result.layers[: len(group), start:stop, start:stop] = group
            result.members[position, start:stop], start = 1, stop
        return result

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of an array with one value for each kernel."""
        return len(self.layers), len(self.members)

    def mixed(self, amplitudes: Any) -> Any:
        """Add the kernels up, with these weights."""
        # XLA's sum over a leading axis is many times slower on the CPU than these additions.
        return sum(map(jnp.multiply, (amplitudes @ self.members)[..., None], self.layers))

    def traces(self, matrix: Any) -> Any:
        """Return the trace of each kernel times a matrix."""
        return jnp.sum(self.layers * matrix, axis=-1) @ self.members.T


Priors = Whole | Grouped
