"""How the cost of two absorbed factors grows with the rows and the levels."""

from functools import partial

import numpy as np

import spreg_lmx as lmx

from .data import nearest, spread
from .measure import alone, memory, seconds, size, slower

CALLS = {
    "`lm_standardized`": lmx.lm_standardized,
    "`lm_opg`": lmx.lm_opg,
    "Robust SAR": partial(lmx.estimate, spec="SAR"),
    "`diagnose`": lmx.diagnose,
}


def sample(units, periods):
    """Return y and three regressors, long by period, and the weights."""
    rng = np.random.default_rng(0)
    w, x = nearest(rng.random((units, 2)), 6), rng.normal(size=(units, periods, 3))
    y = spread(w, x.sum(axis=2) + rng.normal(size=(units, periods)), 0.4)
    return y.T.ravel(), np.vstack(x.swapaxes(0, 1)), w


def _factors(rows, levels):
    y, x, w = sample(size(rows, 200), 1)
    absorb = np.random.default_rng(1).integers(size(levels, 3), size=(len(y), 2))
    return lmx.CrossSection(y, x, absorb=absorb), w


def _beside_factors(name, rows, levels):
    return seconds(partial(CALLS[name], *_factors(rows, levels)), repeats=1)[0]


def _large(name):
    small, tall = (_beside_factors(name, rows, 100) for rows in (10_000, 100_000))
    wide, peak = alone(_beside_factors, name, 100_000, 1000)
    yield slower(f"{name}, 100 levels: n = 100,000 against 10,000", tall, small)
    yield slower(f"{name}, n = 100,000: 1,000 levels against 100", wide, tall)
    yield memory(f"{name}, n = 100,000, 1,000 levels", wide, peak)


def _smaller(name):
    sizes = (20_000, 200), (2000, 200), (20_000, 20)
    both, short, narrow = (_beside_factors(name, *each) for each in sizes)
    yield slower(f"{name}, 200 levels: n = 20,000 against 2,000", both, short)
    yield slower(f"{name}, n = 20,000: 200 levels against 20", both, narrow)


def run():
    for name, call in CALLS.items():
        yield from (_smaller if call is lmx.diagnose else _large)(name)
