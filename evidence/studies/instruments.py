"""The OPG tests after instrumental variables, and in dynamic panels."""

import warnings
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import eye_array
from scipy.sparse.linalg import splu

import spreg_lmx as lmx
from spreg_lmx.inputs._dataset import read_dataset
from spreg_lmx.suite._catalog import evaluate, opg, pvalues
from spreg_lmx.suite._observed import observed

from ..tables import Table
from ._averages import mean, percent

REPLICATIONS, LARGE_REPLICATIONS, SIDE = 1_000, 10, 141
PERIODS, BURN_IN = 6, 30
# The tests whose null holds beside each spatial term.
TESTS = {
    None: ("error", "lag", "robust_error", "robust_lag", "joint", "wx"),
    "lag": ("error_given_lag", "wx_given_lag"),
    "error": ("lag_given_error", "wx_given_error", "common_factor"),
}


class Setting(NamedTuple):
    """A queen lattice, with an endogenous regressor or else with last period's y."""

    shape: tuple[int, int]
    persistence: float | None = None
    missing: float = 0.0


SETTINGS = {
    "n = 300": Setting((15, 20)),
    "Dynamic, 0.3": Setting((10, 10), 0.3),
    "Dynamic, 0.7": Setting((10, 10), 0.7),
    "Dynamic, 0.95": Setting((10, 10), 0.95),
}


@cache
def _map(shape):
    """Return W, a standard deviation for each unit, and (I - rW)^-1 by r."""
    w = lmx.designs.lattice_weights(*shape)
    scale = np.random.default_rng(0).lognormal(0, 0.5, w.shape[0])
    solver = cache(lambda r: splu((eye_array(w.shape[0]) - r * w).tocsc()).solve)
    return w, scale / np.sqrt(np.mean(scale**2)), solver


def draw(setting: Setting, rng, lag: float = 0.0, error: float = 0.0):
    """Return a model. In a panel the lag is cut to keep the process stable."""
    w, scale, solver = _map(setting.shape)
    units, clustered = w.shape[0], solver(0.7)
    if setting.persistence is None:
        x, *q = clustered(rng.normal(size=(units, 3))).T
        e = scale * rng.normal(size=units)
        yend = (x + sum(q)) / 2 + 0.7 * e + 0.7 * rng.normal(size=units)
        y = solver(lag)(1 + x + yend + solver(error)(e))
        return lmx.CrossSection(y, x, yend=yend, q=np.transpose(q))
    steps = BURN_IN + PERIODS + 1
    x = clustered(rng.normal(size=(units, steps)))
    y = x + solver(error)(scale[:, None] * rng.normal(size=x.shape))
    y += rng.normal(size=(units, 1))
    for t in range(1, steps):
        y[:, t] = solver(lag)(setting.persistence * y[:, t - 1] + y[:, t])
    y, x = y[:, BURN_IN:], x[:, BURN_IN:]
    y[rng.random(y.shape) < setting.missing] = np.nan
    return lmx.Panel(y, x, dynamic=True, missing="drop")


def outcomes(setting: Setting, tests, replications: int, **terms: float) -> list[dict]:
    """Return the tests' outcomes in each sample."""
    rng, w, found = np.random.default_rng(1), _map(setting.shape)[0], []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lmx.DataWarning)  # weak instruments count too
        for _ in range(replications):
            data = read_dataset(draw(setting, rng, **terms), w)
            found.append(evaluate(observed(data, data.effects), opg(), tests))
    return found


def rejections(setting: Setting, tests, replications: int, **terms: float) -> dict:
    """Return the outcomes of two-sided 5% tests."""
    found = outcomes(setting, tests, replications, **terms)
    each = {t: np.concatenate([pvalues(t, f[t], None) for f in found]) for t in tests}
    return {test: np.heaviside(0.05 - p, 1) for test, p in each.items()}
