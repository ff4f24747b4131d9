"""Marginal impacts and predictions, on random points with six neighbours."""

import time

import numpy as np
import pandas as pd

import spreg_lmx as lmx

from .data import nearest, spread
from .measure import quiet, size, slower

_FORMULA = "y ~ a + I(a^2) + b + c"


def _sample(units, block=0):
    """Return a frame, and its points; the last `block` of them lie side by side."""
    rng = np.random.default_rng(0)
    points, x = rng.uniform(size=(units, 2)), rng.normal(size=(units, 3))
    if block:
        points = points[np.argsort(-np.abs(points - 0.5).max(axis=1))]
    mean = x.sum(axis=1) - 0.4 * x[:, 0] ** 2 + rng.normal(size=units)
    y = spread(nearest(points, 6), mean, 0.4)
    return pd.DataFrame(x, columns=list("abc")).assign(y=y), points


def _first_call(data, w, spec, method, call):
    """Return the least time of a fit, and of the first call on it, which keeps work."""
    times = []
    for _ in range(size(3, 1)):
        with quiet():
            start = time.process_time()
            fit = lmx.estimate(data, w, spec, method=method)
            middle = time.process_time()
            call(fit)
        times.append((middle - start, time.process_time() - middle))
    return np.min(times, axis=0).clip(1e-6)


def run():
    old, new = size(100_000, 400), size(10_000, 40)
    frame, points = _sample(old)
    data, w = lmx.CrossSection.from_formula(_FORMULA, frame), nearest(points, 6)
    for method in ("robust", "ml"):
        ours, theirs = (
            _first_call(data, w, "SDM", method, call)[1]
            for call in (lmx.Estimate.marginal_impacts, lmx.Estimate.impacts)
        )
        name = f"`marginal_impacts` beside a square against `impacts`, {method} SDM"
        yield slower(f"{name}, n = 100,000", ours, theirs)
    for layout, block in {"scattered units": 0, "units in one block": new}.items():
        frame, points = _sample(old + new, block)
        data = lmx.CrossSection.from_formula(_FORMULA, frame[:old])
        w, whole = nearest(points[:old], 6), nearest(points, 6)
        for spec in ("SDM", "SAC"):

            def call(fit, frame=frame, whole=whole):
                fit.predict(frame[old:], whole)

            fitting, predicting = _first_call(data, w, spec, "robust", call)
            name = f"`predict` of 10,000 {layout} against the fit, robust {spec}"
            yield slower(f"{name}, n = 100,000", predicting, fitting)
