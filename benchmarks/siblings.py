"""Two effects that share one mean, of two or three causes, and nothing else."""

import zlib

import networkx as nx
import numpy as np
import pandas as pd

from anmcheck.simulate import GraphSample

# Each takes the causes as the rows of an array.
SMOOTH = {
    "product": lambda z: z.prod(axis=0),
    "ratio": lambda z: z[0] / (0.5 + (z[1:] ** 2).sum(axis=0)),
    "minimum": lambda z: z.min(axis=0),
    "angle": lambda z: np.cos(z[0] - z[1:].sum(axis=0) / (len(z) - 1) ** 0.5) ** 2,
    "wave of a product": lambda z: np.sin(z[0] * z[1]) + z[2:].sum(axis=0) / 2,
}
STEPPED = {
    "steps": lambda z: (z > 0.3).sum(axis=0),
    "staircases": lambda z: np.floor(z).sum(axis=0),
    "all high": lambda z: (z > -0.3).all(axis=0),
    "sum above a bar": lambda z: z.sum(axis=0) + z[0] / 2 > 0.3,
    "inside a ball": lambda z: (z**2).sum(axis=0) < 0.8 * len(z),
}
# No setting was chosen on these.
SMOOTH_KEPT_BACK = {
    "range": lambda z: np.ptp(z, axis=0),
    "length": lambda z: np.sqrt((z**2).sum(axis=0)),
    "share": lambda z: np.exp(z[0]) / np.exp(z).sum(axis=0),
    "product of positives": lambda z: np.abs(z + 2).prod(axis=0),
}
STEPPED_KEPT_BACK = {
    "any high": lambda z: (z > 0.8).any(axis=0),
    "switch": lambda z: np.where(z[0] > 0, z[1], -z[-1]),
    "signs agree": lambda z: (z[0] * z[1] > 0) + (z[2:] > 0).sum(axis=0),
    "product above a bar": lambda z: z.prod(axis=0) > 0.2,
}
MEANS = SMOOTH | STEPPED | SMOOTH_KEPT_BACK | STEPPED_KEPT_BACK


def siblings(mean, seed):
    """Cases take turns in having two or three causes, normal or uniform ones, and more rows."""
    rng = np.random.default_rng([seed, zlib.crc32(mean.encode())])
    shape = (2 + seed % 2, (500, 750, 1000)[seed % 3])
    causes = rng.standard_normal(shape) if seed % 4 < 2 else rng.uniform(-1.7, 1.7, shape)
    shared = MEANS[mean](causes) * 1.0
    columns = dict(zip("abc", causes, strict=False))
    graph = nx.DiGraph([(cause, effect) for cause in columns for effect in "xy"])
    for effect in "xy":
        columns[effect] = shared / shared.std() + rng.normal(0, rng.uniform(0.25, 0.6), shape[1])
    return GraphSample(pd.DataFrame(columns), graph)
