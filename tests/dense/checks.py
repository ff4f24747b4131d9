"""The p-values of the checks on a model's innovations e, which are long by period."""

import numpy as np
from scipy import stats
from scipy.linalg import orth

from .algebra import dummies, residuals


def koenker_bassett(size, columns):
    """Test by nR^2 whether a constant and some columns explain the squares."""
    z = np.c_[np.ones(len(size)), columns]
    explained = 1 - residuals(size**2, z).var() / np.var(size**2)
    return stats.chi2.sf(len(size) * explained, np.linalg.matrix_rank(z) - 1)


def variances(e, shares, x, w):
    """Return each test of equal variances; `shares` is the diagonal of M."""
    N = len(w)
    e, shares, x = e.reshape(-1, N), shares.reshape(-1, N), x.reshape(-1, N, x.shape[1])
    size = np.sqrt(np.sum(e**2, axis=0) / shares.sum(axis=0))
    c = (size - size.mean()) / size.std()
    counts = np.count_nonzero(w, axis=1)
    tests = {
        "Koenker-Bassett": koenker_bassett(size, np.mean(x**2, axis=0)),
        "variance against X and neighbour counts": koenker_bassett(
            size, np.c_[x.mean(axis=0), counts]
        ),
        "variance clustered in space": stats.norm.sf(
            c @ w @ c / np.sqrt(np.trace(w @ w + w.T @ w))
        ),
    }
    if len(e) > 1:
        size = np.abs(e) / np.sqrt(shares)
        size -= size.mean(axis=0)
        variance = np.sum(size**2) / (N * (len(e) - 1))
        between = N * np.sum(size.mean(axis=1) ** 2)
        tests["variance by period"] = stats.chi2.sf(between / variance, len(e) - 1)
    return tests


def unit_effects(e, units):
    E = e.reshape(-1, units).T
    pairs = np.triu(E[:, :, None] * E[:, None, :], 1)
    return stats.norm.sf(pairs.sum() / np.sqrt(np.sum(pairs**2)))


def period_shocks(e, units):
    """Test the squares of the periods' sums, by their moments under random signs."""
    E = e.reshape(-1, units)
    products = (E - E.mean(axis=0)).T @ (E - E.mean(axis=0))
    mean, variance = np.trace(products), 4 * np.sum(np.triu(products, 1) ** 2)
    return stats.gamma(mean**2 / variance, scale=variance / mean).sf(products.sum())


def filtered_period_shocks(e, x, w):
    """Test the period dummies net of X and WX; e and x are deviations over time."""
    N, T = len(w), len(e) // len(w)
    time, unit = np.divmod(np.arange(len(e)), N)
    q = orth(residuals(dummies(time), np.c_[x, np.kron(np.eye(T), w) @ x]))
    scores = dummies(unit).T @ (q * e[:, None])
    products = scores @ scores.T
    df = np.trace(products) ** 2 / (2 * np.sum(np.triu(products, 1) ** 2))
    groups = np.trace(w @ w + w.T @ w) / 2
    return stats.f.sf(products.sum() / np.trace(products), df, df * (groups - 1) / 2)


def mundlak(y, x, units):
    """Return the clustered Wald test of x's unit means, and one less the leverages."""
    D, k = dummies(np.arange(len(y)) % units), x.shape[1]
    periods, free = len(y) // units, units - k - 1
    z = np.c_[np.ones(len(y)), x, D @ D.T @ x / periods]
    inverse = np.linalg.pinv(z)
    left = 1 - np.diag(D.T @ z @ inverse @ D) / periods
    means, terms = inverse[-k:] @ y, D.T @ (inverse[-k:] * residuals(y, z)).T
    wald = means @ np.linalg.solve(terms.T / left.clip(0.05) @ terms, means)
    return stats.f.sf(wald / k * free / (free + k - 1), k, free), left
