"""Data for the calibration and power benchmarks. Each design maps a seed to (x, y)."""

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtr

from anmcheck import simulate


def fourier(n, **options):
    def draw(seed):
        sample = simulate.fourier(n, seed=seed, **options)
        return sample.x, sample.y

    return draw


def arrow(n, rho=0.0, reverse=False):
    def draw(seed):
        sample = simulate.causal_arrow(n, rho=rho, seed=seed)
        return (sample.y, sample.x) if reverse else (sample.x, sample.y)

    return draw


CAUSES = {
    "uniform": lambda rng, n: rng.uniform(-2, 2, n),
    "normal": lambda rng, n: rng.standard_normal(n),
    "log-normal": lambda rng, n: rng.lognormal(size=n),
    "six": lambda rng, n: rng.integers(6, size=n).astype(float),
}
NOISES = {
    **CAUSES,
    "logistic": lambda rng, n: 0.6 * rng.logistic(size=n),
    "gumbel": lambda rng, n: rng.gumbel(size=n),
    "t3": lambda rng, n: rng.standard_t(3, n),
}


def wave(x):
    return x + np.sin(2 * x)


def custom(n, cause="uniform", mean=wave, noise="normal", scale=lambda x: 0.5):
    def draw(seed):
        rng = np.random.default_rng(seed)
        x = CAUSES[cause](rng, n)
        return x, mean(x) + scale(x) * NOISES[noise](rng, n)

    return draw


def observed(how, n=500, cause="uniform", mean=wave, noise="normal", scale=lambda x: 1.0):
    """Draw a latent effect as `custom` does, and pass it through `how`."""
    latent = custom(n, cause, mean, noise, scale)

    def draw(seed):
        x, z = latent(seed)
        return x, how(z)

    return draw


def five_inputs(n, reverse=False):
    """The causal arrow with four more inputs, which add curves and an interaction."""

    def draw(seed):
        sample, rng = simulate.causal_arrow(n, seed=seed), np.random.default_rng([seed, 1])
        w = rng.uniform(-2, 2, (4, n))
        y = sample.y + 0.4 * (np.sin(2 * w[0]) + 0.5 * w[1] ** 2 + 0.5 * w[2] * w[3])
        cause, effect = (y, sample.x) if reverse else (sample.x, y)
        return np.column_stack([cause, *w]), effect

    return draw


def rules(n, inputs=15, ratings=False):
    """Many inputs, of which six act through thresholds and their products, as trees do."""

    def draw(seed):
        rng = np.random.default_rng(seed)
        x = rng.uniform(-1, 1, (n, inputs))
        x = np.floor(2.5 * (x + 1)) / 2 - 1 if ratings else x
        on = x > 0.2
        mean = (
            2 * on[:, 0]
            + 3 * on[:, 0] * on[:, 1]
            - 3 * on[:, 2] * on[:, 3]
            + 2 * on[:, 4] * on[:, 5]
        )
        return x, mean + 0.7 * rng.standard_normal(n)

    return draw


def staircase(n):
    def draw(seed):
        rng = np.random.default_rng(seed)
        x = rng.uniform(0, 6, n)
        return x, np.floor(x) + 0.1 * rng.standard_normal(n)

    return draw


def fast_interaction(n):
    def draw(seed):
        rng = np.random.default_rng(seed)
        x = rng.lognormal(size=(n, 2))
        return x, 2 * np.sin(x[:, 0] * x[:, 1]) + 0.5 * rng.standard_normal(n)

    return draw


def serial(memory, n=500, reverse=False):
    """The causal arrow with AR(1) noise, and an AR(1) input that is mapped to [-2, 2]."""

    def draw(seed):
        shocks = np.random.default_rng(seed).standard_normal((2, n + 100))
        z, noise = lfilter([(1 - memory**2) ** 0.5], [1, -memory], shocks)[:, 100:]
        return _arrow_of(z, noise)[:: -1 if reverse else 1]

    return draw


def clustered(clusters, share=0.9, reverse=False):
    """The same, where the rows of a cluster have `share` of their variance in common."""

    def draw(seed):
        rng = np.random.default_rng(seed)
        levels = rng.standard_normal((2, clusters.max() + 1))[:, clusters]
        z, noise = share**0.5 * levels + (1 - share) ** 0.5 * rng.standard_normal(levels.shape)
        return _arrow_of(z, noise)[:: -1 if reverse else 1]

    return draw


def _arrow_of(z, noise):
    x = 4 * ndtr(z) - 2
    return x, 0.55 * x + 0.95 * np.sin(1.65 * x) + 0.38 * np.sin(
        3.6 * x
    ) + 0.1 * x**3 + 0.45 * noise


def rating(z):
    return np.digitize(z, (-1.8, -0.5, 0.3, 1.7)).astype(float)


def poisson(n):
    def draw(seed):
        rng = np.random.default_rng(seed)
        x = rng.standard_normal(n)
        return x, rng.poisson(np.exp(1 + np.tanh(x)))

    return draw


def regressors():
    """Return regressors as users would pass them. The trees are fully grown, so they are rough."""
    from sklearn.ensemble import ExtraTreesRegressor, RandomForestRegressor
    from sklearn.neighbors import KNeighborsRegressor
    from sklearn.neural_network import MLPRegressor

    return {
        "nearest neighbours": KNeighborsRegressor(10),
        "LightGBM": "lightgbm",
        "neural network": MLPRegressor(
            hidden_layer_sizes=(16,), activation="tanh", solver="lbfgs", max_iter=60
        ),
        "random forest": RandomForestRegressor(20),
        "extra trees": ExtraTreesRegressor(20),
    }


SLOW_REGRESSORS = ("neural network", "random forest", "extra trees")
ADDITIVE = {
    **{
        f"Fourier, s_m = {s_m}, n = {n}": fourier(n, s_m=s_m)
        for s_m in (1, 2)
        for n in (100, 250, 1000)
    },
    "causal arrow, n = 250": arrow(250),
    "t(3) noise, n = 300": custom(300, noise="t3"),
    "log-normal noise, n = 300": custom(300, noise="log-normal"),
    "uniform noise, n = 300": custom(300, noise="uniform"),
    "normal x with a cubic, n = 300": custom(300, "normal", lambda x: x + x**3, scale=lambda x: 1),
    "log-normal x, n = 300": custom(300, "log-normal", lambda x: np.log(x) + np.sin(x)),
    "very low noise (0.001), n = 300": custom(300, "normal", scale=lambda x: 0.001),
    "x with six values, n = 300": custom(300, "six"),
    "linear-Gaussian, n = 300": custom(300, "normal", lambda x: x, scale=lambda x: 1),
}
HETEROSCEDASTIC = {
    "Fourier, s_eps = 0.75, rho = 0.3, n = 250": fourier(250, rho=0.3),
    "Fourier, s_eps = 0.75, rho = 0.5, n = 1000": fourier(1000, rho=0.5),
    "causal arrow, rho = 0.5, n = 250": arrow(250, 0.5),
    "normal x, scale 0.2 + 0.5 abs(x), n = 500": custom(
        500, "normal", scale=lambda x: 0.2 + 0.5 * np.abs(x)
    ),
    "t(3) noise, scale exp(x / 2), n = 500": custom(500, noise="t3", scale=lambda x: np.exp(x / 2)),
    "log-normal noise, scale exp(x / 2), n = 500": custom(
        500, noise="log-normal", scale=lambda x: np.exp(x / 2)
    ),
}
POST_NONLINEAR = {
    "rating of five, n = 500": observed(rating),
    "rating of five, logistic noise, n = 1500": observed(rating, 1500, "normal", noise="logistic"),
    "rating of five, scale exp(x / 3), n = 500": observed(rating, scale=lambda x: np.exp(x / 3)),
    "count, floor(exp(z)), n = 500": observed(lambda z: np.floor(np.exp(0.6 * z + 0.5))),
    "count, Poisson (nearly the model), n = 500": poisson(500),
    "rounded, Gumbel noise, n = 500": observed(np.round, noise="gumbel"),
    "rounded, low noise, n = 500": observed(np.round, scale=lambda x: 0.3),
    "floor at the median, n = 500": observed(lambda z: np.maximum(z, 0)),
    "floor and ceiling, t(3) noise, n = 500": observed(lambda z: np.clip(z, -1, 2), noise="t3"),
    "yes or no, n = 300": observed(lambda z: z > 0.5, 300, "normal"),
    "skewed, exp(z), n = 500": observed(np.exp, scale=lambda x: 0.5),
    "skewed, uniform noise, n = 500": observed(np.exp, noise="uniform", scale=lambda x: 0.4),
    "bounded, tanh(z / 2), n = 200": observed(lambda z: np.tanh(z / 2), 200, "normal"),
}
HARD_MEANS = {
    "a staircase": staircase(1000),
    "a fast interaction of two skewed inputs": fast_interaction(1000),
    "thresholds on 15 ratings": rules(1000, ratings=True),
    "thresholds on 15 continuous inputs": rules(1000),
}
LARGE = {"Fourier, s_m = 1, n = 20000": fourier(20_000), "five inputs, n = 4000": five_inputs(4000)}
FALSE = {
    "causal arrow reversed, n = 250": arrow(250, reverse=True),
    "Fourier, s_m = 1, s_eps = 0.75, rho = 0.2, n = 500": fourier(500, rho=0.2),
}
