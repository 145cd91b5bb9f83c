"""The paper's Gram computation in plain NumPy, term by term, for Gaussian kernels."""

import numpy as np


def gaussian(a, b, bandwidth):
    return np.exp(-0.5 * (((a[:, None] - b[None]) / bandwidth) ** 2).sum(-1))


def summand_gram(x, residuals, fold, x_bandwidth, bandwidth, basis, penalty):
    """Return G[i, j] = <D_i, D_j>, with v a centred kernel ridge for the kernel basis basis'."""
    n = len(x)
    k, ell = gaussian(x, x, x_bandwidth), gaussian(residuals, residuals, bandwidth)
    gap = (residuals[:, None] - residuals[None]) / bandwidth**2
    first = gap * ell[..., None]  # along the second argument
    second = (np.diag(bandwidth**-2.0) - gap[..., None] * gap[..., None, :]) * ell[..., None, None]
    train = [np.flatnonzero(fold != fold[i]) for i in range(n)]
    omega = []
    for i, rows in enumerate(train):
        centred = basis - basis[rows].mean(0)
        q = centred @ centred[rows].T
        ridge = np.linalg.solve(q[rows] + len(rows) * penalty * np.eye(len(rows)), q[i])
        omega.append(ridge + (1 - ridge.sum()) / len(rows))

    def centred_entry(gram, i, j):
        s, t = train[i], train[j]
        return gram[i, j] - gram[s, j].mean() - gram[i, t].mean() + gram[np.ix_(s, t)].mean()

    def cross(i, j):
        inner = first[i, train[j]] - first[np.ix_(train[i], train[j])].mean(0)
        return omega[j] @ inner @ residuals[j]

    result = np.empty((n, n))
    for i in range(n):
        for j in range(n):
            both = np.einsum("s,t,stab->ab", omega[i], omega[j], second[np.ix_(train[i], train[j])])
            m = (
                centred_entry(ell, i, j)
                - cross(i, j)
                - cross(j, i)
                + residuals[i] @ both @ residuals[j]
            )
            result[i, j] = centred_entry(k, i, j) * m
    return result
