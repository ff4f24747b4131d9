"""The OPG tests after instrumental variables, and in dynamic panels."""

import warnings
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import eye_array
from scipy.sparse.linalg import splu
from scipy.special import ndtri

import spreg_lmx as lmx
from spreg_lmx.estimation._observed import observed
from spreg_lmx.inputs._dataset import read_dataset
from spreg_lmx.suite._catalog import evaluate, opg, pvalues

from ..tables import Table
from ._averages import mean, percent

REPLICATIONS, LARGE_REPLICATIONS, SIDE = 2_000, 10, 141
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


def _spread(setting: Setting, values, r: float, kept):
    """Apply (I - rW)^-1, with W cut to the units that are kept."""
    w, _, solver = _map(setting.shape)
    if kept.all() or not r:
        return solver(r)(values)
    total, shares = values, kept / np.maximum(w @ kept, 1e-9)
    for _ in range(30):
        total = values + r * shares * (w @ (kept * total))
    return total


def draw(setting: Setting, rng, lag: float = 0.0, error: float = 0.0):
    """Return a model whose regressors and instruments are clustered on the map."""
    w, scale, solver = _map(setting.shape)
    units, clustered = w.shape[0], solver(0.7)
    if setting.persistence is None:
        x, *q = clustered(rng.normal(size=(units, 3))).T
        e = scale * rng.normal(size=units)
        yend = (x + sum(q)) / 2 + 0.7 * e + 0.7 * rng.normal(size=units)
        y = solver(lag)(1 + x + yend + solver(error)(e))
        return lmx.CrossSection(y, x, yend=yend, q=np.transpose(q))
    x = clustered(rng.normal(size=(units, BURN_IN + PERIODS + 1)))
    y, present = x + rng.normal(size=(units, 1)), rng.random(x.shape) >= setting.missing
    present[:, :BURN_IN] = True
    for t in range(1, x.shape[1]):
        kept = present[:, t] & present[:, t - 1]
        u = _spread(setting, scale * rng.normal(size=units), error, kept)
        total = setting.persistence * y[:, t - 1] + y[:, t] + u
        y[:, t] = _spread(setting, total, lag, kept)
    y[~present] = np.nan
    return lmx.Panel(y[:, BURN_IN:], x[:, BURN_IN:], dynamic=True, missing="drop")


def other_term(setting: Setting, term: str | None) -> dict[str, float]:
    """Return a term at 0.5, or a smaller lag if that would make a panel explode."""
    stable = 0.8 * (1 - (setting.persistence or 0)) if term == "lag" else 1
    return {term: min(0.5, stable)} if term else {}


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


def sizes(setting: Setting, replications: int) -> dict:
    """Return every test's outcomes under its null."""
    found = {}
    for term, tests in TESTS.items():
        found |= rejections(setting, tests, replications, **other_term(setting, term))
    return found


def power(setting: Setting, replications: int) -> np.ndarray:
    """Return the outcomes of the lag test when the lag is 0.15."""
    return rejections(setting, ["lag"], replications, lag=0.15)["lag"]


def large(setting: Setting, replications: int) -> dict:
    """Return each test's statistics under its null, as normal deviates."""
    found = {}
    for term, tests in TESTS.items():
        each = outcomes(setting, tests, replications, **other_term(setting, term))
        for test in tests:
            found[test] = -ndtri([pvalues(test, f[test], "greater")[0] for f in each])
    return found


def _sizes(replications: int) -> Table:
    columns = [sizes(setting, replications) for setting in SETTINGS.values()]
    rows = [[f"`{t}`", *(percent(c[t]) for c in columns)] for t in columns[0]]
    found = [percent(power(s, replications // 2)) for s in [*SETTINGS.values()][:-1]]
    return Table(
        "Percent of true nulls that two-sided 5% OPG tests reject (simulation "
        f"standard errors), in {replications:,} samples: queen lattice, clustered "
        "regressors and instruments, unequal variances. The cross-section has one "
        "endogenous regressor and two instruments. The panels have N = 100, T = "
        f"{PERIODS} and the stated coefficient on last period's y. A conditional "
        "test's other term is 0.5, but the lag is 0.24 beside 0.7 and 0.04 beside "
        "0.95, where more would be explosive. The last row is the power, in half as "
        "many samples.",
        ["Test", *SETTINGS],
        [*rows, ["`lag`, when it is 0.15", *found, "explosive"]],
    )


def _centres(side: int, replications: int) -> Table:
    columns = [
        large(Setting((side, side)), 10 * replications),
        large(Setting((side, side), 0.3, 0.15), replications),
    ]
    return Table(
        "Mean of the normal deviate of each p-value under its null, in "
        f"{10 * replications} such cross-sections and {replications} such panels of "
        f"{side**2:,} units. The panel has a coefficient of 0.3, and lacks 15% of its "
        "rows.",
        ["Test", "Cross-section", "Unbalanced dynamic panel"],
        [[f"`{t}`", *(mean(c[t]) for c in columns)] for t in columns[0]],
    )


def run(quick: bool) -> list[Table]:
    """Return the tables."""
    if quick:
        return [_sizes(10), _centres(10, 3)]
    return [_sizes(REPLICATIONS), _centres(SIDE, LARGE_REPLICATIONS)]
