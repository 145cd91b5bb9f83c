"""x and y that both depend on some given columns, with or without a link between them."""

import numpy as np
from scipy.signal import lfilter

BENDS = (lambda v: v, np.tanh, lambda v: v**3 / 4, lambda v: np.exp(v / 2), np.square)
NOISES = ("additive", "post-nonlinear", "scale", "yes or no", "counts", "labels")
# y's noise with what x adds to it, from x's own noise, x, the first given column and y's own noise.
LINKS = {
    "none": lambda own, x, z, noise: noise,
    "line": lambda own, x, z, noise: noise + 0.25 * x,
    "shared noise": lambda own, x, z, noise: noise + 0.17 * own,
    "bowl": lambda own, x, z, noise: noise + 0.18 * x**2,
    "wave": lambda own, x, z, noise: noise + 0.3 * np.sin(3 * x),
    "spread": lambda own, x, z, noise: noise * np.exp(0.2 * x),
    "interaction": lambda own, x, z, noise: noise + 0.3 * x * z,
}


def conditional(noise, link, seed, n=400):
    """Return x, y and the given columns, of which cases have one to five in turn."""
    rng = np.random.default_rng([seed, 4])
    given = rng.standard_normal((n, 1 + seed % 5))

    def standard(values):
        return (values - values.mean()) / values.std()

    def column(errors):
        shapes = rng.choice([np.positive, np.tanh, np.sin, np.abs], given.shape[1])
        mean = standard(sum(shape(z) for shape, z in zip(shapes, given.T, strict=True)))
        latent = mean + errors * (np.exp(given[:, 0] / 2) if noise == "scale" else 1)
        if noise == "post-nonlinear":
            return BENDS[rng.integers(len(BENDS))](latent)
        if noise == "yes or no":
            return 1.0 * (latent > 0)
        if noise == "counts":
            return np.floor(np.exp(latent / 2))
        return np.digitize(latent, [-0.7, 0.7]) if noise == "labels" else latent

    own, errors = rng.standard_normal((2, n))
    x = column(own)
    y = column(LINKS[link](own, standard(x), given[:, 0], errors))
    if noise == "labels":
        x, y = np.array(["b", "c", "a"])[[x, y]]
    return x, y, given


def dependent(kind, seed, n=400):
    """Return unlinked x and y, whose noises and given columns all share one kind of dependence."""
    rng = np.random.default_rng([seed, 5])
    values = rng.standard_normal((3 + seed % 5, n))
    if kind == "serial":
        values = lfilter([0.6], [1, -0.8], values)
    else:  # clusters of ten, which share half of their variance
        values = (values + np.repeat(rng.standard_normal((len(values), n // 10)), 10, 1)) / 2**0.5
    mean = np.tanh(values[2:]).sum(axis=0)
    return mean + values[0], mean + values[1], values[2:].T
