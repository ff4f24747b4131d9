"""Impacts, predictions and Wald statistics, with every matrix written out."""

import numpy as np
from scipy import linalg


def delta(function, fit):
    """Return a function of the parameters, and its covariance by the delta method."""
    params = fit.params.to_dict()
    slopes = [
        (function(params | {name: v + 1e-6}) - function(params | {name: v - 1e-6}))
        / 2e-6
        for name, v in params.items()
    ]
    return function(params), np.transpose(slopes) @ fit.cov.to_numpy() @ slopes


def wald(function, fit):
    gaps, covariance = delta(function, fit)
    return gaps @ linalg.solve(covariance, gaps)


def spatial_filter(params, w, term="lag"):
    return np.eye(len(w)) - params.get(term, 0) * w


def effects(params, w, moves, long_run=False):
    """Return A^-1 (diag(d) + W diag(g)), when each column named in `moves` moves so."""
    d, g = (
        sum(params.get(prefix + name, 0) * move for name, move in moves.items())
        * np.ones(len(w))
        for prefix in ("", "W_")
    )
    a = spatial_filter(params, w)
    if long_run:
        a -= params.get("last period's y", 0) * np.eye(len(w))
        a -= params.get("W_last period's y", 0) * w
    return linalg.solve(a, np.diag(d) + w @ np.diag(g))


def impacts(params, w, moves, long_run=False):
    s = effects(params, w, moves, long_run) / len(w)
    return np.array([s.trace(), s.sum() - s.trace(), s.sum()])


def mean(params, w, columns):
    """Return the expected y, for the values of each column by its name."""
    return effects(params, w, {"CONSTANT": 1} | columns).sum(axis=1)


def conditional(params, w, columns, y, variances):
    """Return the mean and variances of the last units, given the first units' y."""
    root = linalg.inv(spatial_filter(params, w, "error") @ spatial_filter(params, w))
    covariance, mu, old = root * variances @ root.T, mean(params, w, columns), len(y)
    weights = linalg.solve(covariance[:old, :old], covariance[:old, old:]).T
    left = covariance[old:, old:] - weights @ covariance[:old, old:]
    return mu[old:] + weights @ (y - mu[:old]), left.diagonal()
