"""The bootstrap against a loop of refits, and against the least that it could cost."""

import numpy as np

import spreg_lmx as lmx

from .data import as_libpysal, lattice
from .measure import alone, faster, memory, quiet, seconds, size, slower

DRAWS, LOOPED = 9999, 300


def _bootstrap(model, w, draws=DRAWS, n_jobs=1):
    options = {
        "n_resamples": size(draws, 999),
        "n_jobs": n_jobs,
        "progress": False,
        "rng": 0,
    }
    return lambda: lmx.lm_bootstrap(model, w, tests=["error", "lag"], **options)


def _floor(residuals, matrix, block):
    """Draw each resample once and multiply it by W, in blocks of a given size."""

    def call():
        rng, n = np.random.default_rng(0), len(residuals)
        for start in range(0, DRAWS, block):
            matrix @ residuals.take(
                rng.integers(n, size=(n, min(block, DRAWS - start)))
            )

    return call


def _large():
    y, x, w = lattice(250, 400)
    return seconds(_bootstrap(lmx.CrossSection(y, x), w, 999), repeats=1)[0]


def run():
    import spreg

    y, x, matrix = lattice(55, 55)
    w, rng = as_libpysal(matrix), np.random.default_rng(0)
    with quiet():
        ols = spreg.OLS(y, x)

    def loop():
        for _ in range(size(LOOPED, 3)):
            new = ols.predy + rng.choice(ols.u, len(y))
            spreg.LMtests(
                spreg.OLS(new, x, nonspat_diag=False), w, tests=["lme", "lml"]
            )

    floors = [_floor(ols.u.ravel(), matrix, block) for block in (16, 64, 256)]
    # On a shared machine the longer call needs many turns to meet a quiet moment.
    ours, two, *floor = seconds(
        _bootstrap(ols, w), _bootstrap(ols, w, n_jobs=2), *floors, repeats=25
    )
    short, looped = seconds(_bootstrap(ols, w), loop, repeats=5)
    name = (
        f"Bootstrap against refitting in spreg (scaled from {LOOPED} refits), n = 3,025"
    )
    yield faster(name, short, looped * DRAWS / LOOPED, 50)
    yield slower("The same against its floor", ours, min(floor), 5, aim=2)
    yield faster("The same on two running workers against one", two, ours)
    longer = (_bootstrap(ols, w, 99_999, n_jobs) for n_jobs in (2, 1))
    yield faster("Likewise with 99,999 draws", *seconds(*longer, repeats=2))
    yield memory("Bootstrap, n = 100,000, 999 draws", *alone(_large), 1)
