"""Small samples with a curved mean, on three kinds of asymmetric weights."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
from scipy import linalg, spatial

import spreg_lmx as lmx

SPECS = ["OLS", "SLX", "SAR", "SEM", "SDM", "SDEM", "SAC", "GNS"]
KINDS = ["standardized", "binary", "islands"]
UNITS = 90
CURVED = "y ~ a + I(a^2) + log(b) + g + a:g"


def weights(kind, units=UNITS):
    """Return the links to each unit's four nearest neighbours."""
    points = np.random.default_rng(0).uniform(size=(units, 2))
    w = np.zeros((units, units))
    np.put_along_axis(w, spatial.KDTree(points).query(points, 5)[1][:, 1:], 1, axis=1)
    if kind == "islands":
        w[[3, 20, units - 2]] = 0
    return w if kind == "binary" else w / 4


def sample(w, periods=1, past=0.0):
    """Draw from a model that nests all eight, long by period."""
    rng, n, frames = np.random.default_rng(1), len(w), []
    w, y, unit = w / w.sum(axis=1).max(), np.zeros(n), rng.normal(size=n)
    for time in range(periods):
        a, e, b = rng.normal(1, 1, n), rng.normal(size=n), rng.lognormal(size=n)
        g = rng.choice(["p", "q", "r"], n)
        mean = a - 0.4 * a**2 + np.log(b) + (g == "q") * (1 + a) + w @ a
        mean += (periods > 1) * unit + past * y
        u = linalg.solve(np.eye(n) - 0.2 * w, 0.5 * e)
        y = linalg.solve(np.eye(n) - 0.4 * w, mean + u)
        columns = {"y": y, "a": a, "b": b, "g": g, "id": range(n), "t": time}
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)


def curved_columns(df):
    """Return the columns of `CURVED` by name."""
    a, b = df["a"].to_numpy(), df["b"].to_numpy()
    columns = {"a": a, "I(a^2)": a**2, "log(b)": np.log(b)}
    for level in "qr":
        columns[f"g[T.{level}]"] = dummy = 1.0 * (df["g"] == level).to_numpy()
        columns[f"a:g[T.{level}]"] = a * dummy
    return columns


def estimate(data, w, spec, **options):
    """Fit a model, whatever doubts the sample's size may raise."""
    with warnings.catch_warnings(action="ignore", category=lmx.DataWarning):
        return lmx.estimate(data, w, spec, **options)


def section(formula, df, w, spec="SDM", method="ml", **options):
    data = lmx.CrossSection.from_formula(formula, df, **options)
    return estimate(data, w, spec, method=method)


def panel(formula, df, w, spec="SDM", **options):
    options = {"unit": "id", "time": "t", "missing": "drop"} | options
    return estimate(lmx.Panel.from_formula(formula, df, **options), w, spec)


@cache
def curved(kind, spec):
    """Return the fit of `CURVED`, its frame and its weights."""
    df = sample(w := weights(kind))
    return section(CURVED, df, w, spec), df, w
