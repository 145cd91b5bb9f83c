"""Families of random cause-effect pairs. Each maps (rng, n) to a cause and its effect."""

import numpy as np

from anmcheck import simulate


def standard(values):
    return (values - values.mean()) / values.std()


def cause(rng, n):
    """A normal, uniform, skewed or two-humped variable."""
    z, kind = rng.standard_normal(n), rng.choice(4, p=(0.45, 0.2, 0.2, 0.15))
    humps = z + rng.uniform(1.5, 4) * (rng.random(n) < rng.uniform(0.3, 0.7))
    return standard((z, rng.random(n), np.exp(rng.uniform(0.3, 0.9) * z), humps)[kind])


def noise(rng, n):
    laws = (rng.standard_normal(n), rng.random(n), rng.standard_t(4, n), rng.gumbel(size=n))
    return standard(laws[rng.choice(4, p=(0.55, 0.15, 0.15, 0.15))])


def sigmoid(rng, x):
    shifted = rng.choice([-1, 1]) * rng.uniform(0.7, 2.8) * (x - rng.uniform(-1.4, 1.4))
    return shifted / (1 + np.abs(shifted))


def process(rng, *inputs):
    """A draw from a Gaussian process of unit bandwidth, by random waves."""
    phases = rng.standard_normal((40, len(inputs))) @ np.array(inputs) + rng.uniform(0, 7, (40, 1))
    return standard(rng.standard_normal(40) @ np.cos(phases))


def curve(rng, x):
    """A wavy, saturating or nearly straight function of x."""
    shapes = (process(rng, x), sigmoid(rng, x), x + rng.uniform(0, 0.4) * process(rng, x))
    return standard(shapes[rng.integers(3)])


def additive(rng, n, x=None):
    x = cause(rng, n) if x is None else x
    return x, standard(curve(rng, standard(x)) + np.exp(rng.uniform(-2, 0.4)) * noise(rng, n))


def location_scale(rng, n):
    x = cause(rng, n)
    scale = rng.uniform(0.2, 0.8) * np.exp(rng.uniform(0.2, 0.6) * curve(rng, x).clip(-3, 3))
    return x, curve(rng, x) + scale * noise(rng, n)


def saturating(rng, n):
    sample = simulate.saturating(n, seed=int(rng.integers(2**31)))
    return sample.x, sample.y


def multiplicative(rng, n):
    x = rng.standard_normal(n)
    return x, sigmoid(rng, x) * rng.random(n)


def tangled(rng, n):
    """The noise enters the function, and both variables are measured with error."""
    x = cause(rng, n)
    y = process(rng, 0.6 * x, rng.uniform(0.05, 0.3) * noise(rng, n))
    return tuple(v + rng.uniform(0, 0.15) * rng.standard_normal(n) for v in (x, y))


def confounded(rng, n):
    """As `tangled`, with a hidden cause of both that acts about as strongly as the noise."""
    hidden = noise(rng, n)
    x = standard(cause(rng, n) + rng.uniform(0.1, 0.4) * hidden)
    others = (rng.uniform(0.05, 0.25) * values for values in (noise(rng, n), hidden))
    y = process(rng, 0.6 * x, *others)
    return tuple(v + rng.uniform(0, 0.15) * rng.standard_normal(n) for v in (x, y))


def near_gaussian(rng, n):
    """A nearly normal cause, a gently bent curve, and noise that is nearly normal and additive."""
    z, e = rng.standard_normal((2, n))
    x = standard(z + 0.1 * process(rng, 0.5 * z))
    bent = process(rng, rng.uniform(0.15, 0.5) * x, rng.uniform(0.02, 0.1) * e)
    y = bent + rng.uniform(0.1, 0.6) * e
    return tuple(v + rng.uniform(0, 0.15) * rng.standard_normal(n) for v in (x, y))


def yes_no(rng, z):
    return (z > np.quantile(z, rng.uniform(0.2, 0.8))).astype(float)


def rating(rng, z):
    shares = np.cumsum(rng.dirichlet(np.full(rng.integers(4, 8), 5)))[:-1]
    return np.digitize(z, np.quantile(z, shares)).astype(float)


def count(rng, z):
    return rng.poisson(np.exp(rng.uniform(0, 2) + rng.uniform(0.4, 1) * z.clip(-3, 3))) * 1.0


def censored(rng, z):
    return np.maximum(z, np.quantile(z, rng.uniform(0.1, 0.6)))


def zeros(rng, z):
    return (z - z.min()) * (rng.random(len(z)) > rng.uniform(0.1, 0.5))


def rounded(rng, z):
    return np.round(z * rng.uniform(2, 8))


def skewed(rng, z):
    return np.exp(rng.uniform(0.4, 1.1) * z.clip(-4, 4))


def as_effect(form):
    def draw(rng, n):
        x, z = additive(rng, n)
        return x, form(rng, z)

    return draw


def as_cause(form):
    return lambda rng, n: additive(rng, n, form(rng, rng.standard_normal(n)))


FORMS = {
    "yes/no": yes_no,
    "rating": rating,
    "count": count,
    "censored": censored,
    "zero-inflated": zeros,
    "rounded": rounded,
}
FAMILIES = {
    "additive": additive,
    "location-scale": location_scale,
    "saturating location-scale": saturating,
    "multiplicative": multiplicative,
    "non-additive": tangled,
    "weakly confounded": confounded,
    "near-Gaussian": near_gaussian,
    "skewed effect": as_effect(skewed),
    **{f"{name} effect": as_effect(form) for name, form in FORMS.items()},
    **{f"{name} cause": as_cause(form) for name, form in FORMS.items()},
}


def only_confounded(rng, n):
    """Two noisy curves of one hidden cause. Neither causes the other."""
    hidden = cause(rng, n)
    return tuple(curve(rng, hidden) + np.exp(rng.uniform(-1.6, 0)) * noise(rng, n) for _ in "xy")


TRAINING, TESTING = 0, 1


def draw(family, purpose, seed):
    """Return a pair: of 100 to 1,500 rows for training, and of 1,000 for testing."""
    rng = np.random.default_rng([purpose, seed, *family.encode()])
    n = 1000 if purpose == TESTING else round(100 * 15 ** rng.random())
    return FAMILIES[family](rng, n)
