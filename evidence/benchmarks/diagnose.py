"""``diagnose`` against spreg's fits, and its memory on a million units."""

import time
from functools import partial

import spreg_lmx as lmx

from .data import as_libpysal, lattice, spread
from .measure import alone, faster, memory, quiet, seconds, size, slower


def _with_a_lag(rows, columns):
    signal, x, w = lattice(rows, columns)
    return spread(w, signal, 0.5), x, w


def _million(side):
    y, x, w = _with_a_lag(side, side)
    start = time.perf_counter()
    with quiet():
        lmx.diagnose(lmx.CrossSection(y, x), w)
    return time.perf_counter() - start


def run():
    import spreg

    y, x, matrix = _with_a_lag(250, 400)
    w = as_libpysal(matrix)
    fit = partial(spreg.OLS, y, x, w, spat_diag=True)
    with quiet():
        ours = partial(lmx.diagnose, fit(), w)
    name = "`diagnose` against `spreg.OLS(spat_diag=True)`, lattice of 100,000"
    yield slower(name, *seconds(ours, fit, repeats=3))

    y, x, matrix = _with_a_lag(55, 55)
    w = as_libpysal(matrix)
    ours = partial(lmx.diagnose, lmx.CrossSection(y, x), w)
    theirs = partial(spreg.ML_Error, y, x, w, method="LU")
    name = '`diagnose` against one `spreg.ML_Error(method="LU")`, n = 3,025'
    yield faster(name, *seconds(ours, theirs, repeats=2))

    yield memory("`diagnose`, n = 1,000,000", *alone(_million, size(1000, 20)))
