"""Data of other shapes, each against the plain case of its size."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

import spreg_lmx as lmx

from .crosssection import FIVE
from .data import lattice
from .measure import alone, memory, seconds, size, slower


def _full(units):
    rng, units = np.random.default_rng(0), size(units, 100)
    points = rng.random((units, 2))
    w = 1 / (cdist(points, points) + np.diag(np.full(units, np.inf)))
    model = lmx.CrossSection(rng.normal(size=units), rng.normal(size=(units, 5)))
    call = partial(lmx.lm_standardized, model, w / w.sum(axis=1, keepdims=True))
    return seconds(call, partial(call, tests=FIVE), repeats=2)


def _long():
    y, x, w = lattice(10, 10, periods=size(1000, 20))
    return seconds(lambda: lmx.lm_opg(lmx.Panel(y, x), w), repeats=1)[0]


def _absorbed(function):
    y, x, w = lattice(250, 400)
    row, column = np.divmod(np.arange(len(y)), size(400, 20))
    districts = row // 5 * 100 + column // 4
    models = lmx.CrossSection(y, x, absorb=districts), lmx.CrossSection(y, x)
    return seconds(*(partial(function, model, w) for model in models), repeats=3)


def _panel(function, absent):
    """Time a fixed-effects panel from which a share of the rows is absent."""
    y, x, w = lattice(250, 400, periods=10)
    frame = pd.DataFrame(np.hstack([y, x]), columns=list("yabcde"))
    frame["time"], frame["unit"] = np.divmod(np.arange(len(y)), w.shape[0])
    frame = frame[np.random.default_rng(1).random(len(y)) >= absent]
    panel = lmx.Panel.from_frame(frame, "y", list("abcde"), "unit", "time")
    return seconds(partial(function, panel, w), repeats=1)[0]


def _instrumented():
    y, x, w = lattice(1000, 1000)
    q = x[:, :1] + np.random.default_rng(1).normal(size=(len(y), 2))
    models = lmx.CrossSection(y, x[:, 1:], yend=x[:, :1], q=q), lmx.CrossSection(y, x)
    return seconds(*(partial(lmx.lm_opg, model, w) for model in models), repeats=2)


def run():
    for units in (1200, 5000):
        name = "Inverse distances: the six standardized tests against the first five"
        yield slower(f"{name}, n = {units:,}", *_full(units))
    yield memory("`lm_opg`, N = 100, T = 1,000", *alone(_long))
    for function in (lmx.lm_standardized, lmx.lm_opg):
        name = f"`{function.__name__}`"
        districts = "5,000 absorbed districts against none, n = 100,000"
        yield slower(f"{name}, {districts}", *_absorbed(function))
        (ragged, peak), (balanced, _) = (alone(_panel, function, s) for s in (0.1, 0))
        name += ", a tenth of the rows absent"
        yield slower(f"{name} against none, N = 100,000, T = 10", ragged, balanced)
        yield memory(name, ragged, peak)
    name = "`lm_opg` with one endogenous regressor against none, n = 1,000,000"
    yield slower(name, *_instrumented())
