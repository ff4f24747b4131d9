"""``diagnose`` against spreg's own fit with diagnostics."""

from functools import partial

import numpy as np

import spreg_lmx as lmx

from .data import as_libpysal, lattice
from .measure import quiet, seconds, slower


def run():
    import spreg

    y, x, matrix = lattice(250, 400)
    w, signal = as_libpysal(matrix), x.sum(axis=1, keepdims=True)
    for errors, scale in (("normal", 1), ("heteroskedastic", np.exp(x[:, :1] / 2))):
        fit = partial(spreg.OLS, signal + scale * (y - signal), x, w, spat_diag=True)
        with quiet():
            ours = partial(lmx.diagnose, fit(), w)
        name = "`diagnose` against `spreg.OLS(spat_diag=True)`, n = 100,000"
        yield slower(f"{name}, {errors} errors", *seconds(ours, fit), 5)
