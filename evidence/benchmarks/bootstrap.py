"""The bootstrap against a loop of refits, and against the least that it could cost."""

from functools import partial
from time import perf_counter

import numpy as np

import spreg_lmx as lmx

from .data import as_libpysal, lattice
from .measure import alone, faster, memory, quiet, seconds, size, slower

DRAWS, LOOPED, PLAIN = 9999, 200, ["error", "lag"]


def _bootstrap(y, x, w, tests, draws=DRAWS, n_jobs=1):
    options = {"n_resamples": size(draws, 999), "n_jobs": n_jobs, "progress": False}
    return partial(
        lmx.lm_bootstrap, lmx.CrossSection(y, x), w, tests=tests, rng=0, **options
    )


def _floor(residuals, matrix, block):
    """Draw each resample once and multiply it by W, in blocks of a given size."""
    rng, n = np.random.default_rng(0), len(residuals)
    for start in range(0, DRAWS, block):
        picks = rng.integers(n, size=(n, min(block, DRAWS - start)))
        matrix @ residuals.take(picks)


def _first_call(y, x, w, tests, draws=DRAWS):
    """Time a call, after a tiny one that does the imports."""
    _bootstrap(*lattice(5, 5), tests, 9)()
    return seconds(_bootstrap(y, x, w, tests, draws), repeats=1)[0]


def _over_floor(tests, **truth):
    """Return our best time, each in a new process, and the floor's, taken in turns."""
    y, x, w = lattice(55, 55, **truth)
    floors = [partial(_floor, y.ravel(), w, block) for block in (16, 64, 256)]
    turns = [
        (alone(_first_call, y, x, w, tests)[0], min(seconds(*floors, repeats=1)))
        for _ in range(size(4, 1))
    ]
    return np.min(turns, axis=0)


def _over_refits():
    import spreg

    y, x, matrix = lattice(55, 55)
    w, rng = as_libpysal(matrix), np.random.default_rng(0)
    with quiet():
        ols = spreg.OLS(y, x)

    def loop():
        for _ in range(size(LOOPED, 3)):
            new = spreg.OLS(
                ols.predy + rng.choice(ols.u, len(y)), x, nonspat_diag=False
            )
            spreg.LMtests(new, w, tests=["lme", "lml"])

    ours, looped = seconds(_bootstrap(y, x, w, PLAIN), loop, repeats=2)
    return ours, looped * DRAWS / LOOPED


def run():
    name = "Default bootstrap (six tests) against the floor, n = 3,025"
    yield slower(name, *_over_floor(None))
    yield slower("The same with a true lag of 0.5", *_over_floor(None, lag=0.5))
    yield slower("`error` alone against the floor", *_over_floor("error"))
    name = f"`error` and `lag` against refitting in spreg (scaled from {LOOPED} refits)"
    yield faster(name, *_over_refits())
    longer = (_bootstrap(*lattice(55, 55), PLAIN, 99_999, n_jobs) for n_jobs in (2, 1))
    name = "The same with 99,999 draws, on two running workers against one"
    yield faster(name, *seconds(*longer, repeats=2, clock=perf_counter))
    name = "`error` and `lag`, n = 100,000, 999 draws"
    yield memory(name, *alone(_first_call, *lattice(250, 400), PLAIN, 999))
