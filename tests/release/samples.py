"""Made-up data, and calls on them, that the stored files depend on."""

import numpy as np
from scipy import sparse

import spreg_lmx as lmx

SPATIAL = ["error", "lag", "robust_error", "robust_lag", "joint"]
CONDITIONAL = ["error_given_lag", "lag_given_error"]


def nearest(units, count):
    """Return row-standardized nearest neighbours, which are not symmetric."""
    points = np.random.default_rng(units).uniform(size=(units, 2))
    order = np.linalg.norm(points[:, None] - points, axis=2).argsort(axis=1)
    links = np.zeros((units, units))
    np.put_along_axis(links, order[:, 1 : count + 1], 1 / count, axis=1)
    return sparse.csr_array(links)


def sample(units, periods=1):
    """Return y, x and W, with skewed errors, a lag, and unit effects in a panel."""
    rng, w = np.random.default_rng([units, periods]), nearest(units, 4)
    x = rng.normal(size=(units * periods, 2))
    y = (x @ [1, -0.5] + rng.gamma(2, size=len(x))).reshape(periods, units).T
    y = y + (periods > 1) * rng.normal(size=(units, 1))
    y = np.linalg.solve(np.eye(units) - 0.3 * w.toarray(), y)
    return y.T.reshape(-1, 1), x, w


def data(units, periods=1, **options):
    y, x, w = sample(units, periods)
    return (lmx.Panel if periods > 1 else lmx.CrossSection)(y, x, **options), w


def figures(function, *arguments, **options):
    results = function(*arguments, **options)
    listed = results if isinstance(results, lmx.Results) else {"moran": results}
    return {
        name: [r.statistic, r.pvalue, r.df, r.estimate, r.standard_error]
        for name, r in listed.items()
    }


def draws(*arguments, tests, **options):
    """Return each test's first and last draws, and their mean."""
    results = lmx.lm_bootstrap(
        *arguments, tests=tests, rng=1, **{"n_resamples": 19} | options
    )
    found = {name: result.null_distribution for name, result in results.items()}
    return {name: [z[0], z[-1], z.mean()] for name, z in found.items()}
