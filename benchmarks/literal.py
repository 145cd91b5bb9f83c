"""The paper's test as its appendix spells it out, on Gram matrices and without anmcheck's code.

It differs from ``debiased-bootstrap`` in its nuisances: plain kernel ridge for m and v, and the
training rows' own residuals for v and the mean embedding. That last choice can be turned off.
"""

import numpy as np

FOLDS, DRAWS = 5, 399
WIDTHS, PENALTIES = (0.25, 0.5, 1, 2), np.logspace(-3, 2, 6)


def squares(a, b):
    return np.subtract.outer(a, b) ** 2


def median_square(a):
    return np.median(squares(a, a)[np.triu_indices(len(a), 1)])


def tuned(x, targets):
    """Return the Matérn Gram matrix and the penalty with the least leave-one-out error."""
    candidates, distances = [], np.sqrt(5 * squares(x, x) / median_square(x))
    for s in (distances / width for width in WIDTHS):
        gram = (1 + s + s * s / 3) * np.exp(-s)
        values, vectors = np.linalg.eigh(gram)
        for penalty in PENALTIES:
            half = vectors / (values + penalty)
            errors = half @ (vectors.T @ targets) / (half * vectors).sum(axis=1)[:, None]
            candidates.append(((errors**2).sum(), gram, penalty))
    return min(candidates, key=lambda candidate: candidate[0])[1:]


def ridge(gram, penalty, train, targets):
    """Fit on the training rows, and predict all rows."""
    inner = gram[np.ix_(train, train)] + penalty * np.eye(train.sum())
    return gram[:, train] @ np.linalg.solve(inner, targets[train])


def features_of(residuals):
    """Return the residual kernel's features and their derivatives, through a fine grid."""
    square, grid = median_square(residuals), np.linspace(-1.3, 1.3, 40) * np.abs(residuals).max()
    values, vectors = np.linalg.eigh(np.exp(-squares(grid, grid) / square))
    root = vectors[:, values > 1e-9] / np.sqrt(values[values > 1e-9])

    def features(at):
        kernel = np.exp(-squares(at, grid) / square)
        return kernel @ root, (-2 * np.subtract.outer(at, grid) / square * kernel) @ root

    return features


def rejections(design, seed):
    """Return the decision at 0.05 with in-sample, and then with out-of-fold, training residuals."""
    (x, y), rng = design(seed), np.random.default_rng([seed, 1])
    n, y = len(x), (y - y.mean())[:, None]
    fold = rng.permutation(n) % FOLDS
    mean = tuned(x, y)
    each = np.array([(y - ridge(*mean, fold != k, y))[:, 0] for k in range(FOLDS)])
    outside = each[fold, np.arange(n)]
    features = features_of(outside)
    slope = tuned(x, features(outside)[1])

    centring = np.eye(n) - (fold[:, None] != fold) / (fold[:, None] != fold).sum(axis=1)[:, None]
    x_gram = centring @ np.exp(-squares(x, x) / median_square(x)) @ centring.T
    weights = np.zeros((DRAWS, n))
    for k, size in enumerate(np.bincount(fold)):
        weights[:, fold == k] = rng.multinomial(size, np.full(size, 1 / size), DRAWS) - 1

    def rejects(residuals):
        corrected = np.zeros_like(features(outside)[0])
        for k, own in enumerate(residuals):
            values, derivatives = features(own)
            values -= values[fold != k].mean(axis=0)
            values -= own[:, None] * ridge(*slope, fold != k, derivatives)
            corrected[fold == k] = values[fold == k]
        gram = x_gram * (corrected @ corrected.T)
        draws = (weights @ gram * weights).sum(axis=1)
        return (1 + np.sum(draws >= gram.sum())) / (1 + DRAWS) <= 0.05

    return rejects(each), rejects([outside] * FOLDS)
