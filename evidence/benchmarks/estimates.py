"""Estimating, checking and comparing weights, on random points with six neighbours."""

from functools import partial

import numpy as np

import spreg_lmx as lmx

from .data import as_libpysal, nearest, spread
from .measure import alone, memory, quiet, seconds, size, slower


def scatter(units, lag=0.0, error=0.0):
    """Return y, three regressors, the weights and the points, in no spatial order."""
    rng, units = np.random.default_rng(0), size(units, 400)
    points, x = rng.uniform(size=(units, 2)), rng.normal(size=(units, 3))
    w = nearest(points, 6)
    y = spread(w, x.sum(axis=1) + spread(w, rng.normal(size=units), error), lag)
    return y[:, None], x, w, points


def _with_impacts(*arguments, **options):
    return lmx.estimate(*arguments, **options).impacts()


_LARGE = {
    "`diagnose`": (lmx.diagnose, {"lag": 0.4}),
    "Robust SAC with impacts": (
        partial(_with_impacts, spec="SAC"),
        {"lag": 0.4, "error": 0.3},
    ),
}


def _timed(name, units, repeats):
    call, truth = _LARGE[name]
    y, x, w, _ = scatter(units, **truth)
    return seconds(partial(call, lmx.CrossSection(y, x), w), repeats=repeats)[0]


def run():
    import spreg

    for name, ours, theirs, truth in [
        (
            "Robust SEM",
            partial(lmx.estimate, spec="SEM"),
            "GM_Error_Het",
            {"error": 0.5},
        ),
        (
            "Robust SAC with impacts",
            _LARGE["Robust SAC with impacts"][0],
            "GM_Combo_Het",
            {"lag": 0.4, "error": 0.3},
        ),
        (
            "SAR by likelihood, with impacts,",
            partial(_with_impacts, spec="SAR", method="ml"),
            "GM_Combo_Het",
            {"lag": 0.4},
        ),
    ]:
        y, x, matrix, points = scatter(100_000, **truth)
        w = as_libpysal(matrix)
        calls = (
            partial(ours, lmx.CrossSection(y, x), w),
            partial(getattr(spreg, theirs), y, x, w=w),
        )
        yield slower(
            f"{name} against `spreg.{theirs}`, n = 100,000", *seconds(*calls, repeats=3)
        )

    fit = partial(spreg.OLS, y, x, w, spat_diag=True)
    with quiet():
        ols = fit()
    candidates = {f"{k} nearest": nearest(points, k) for k in (4, 6, 8, 12)}
    theirs, one, four = seconds(
        fit,
        partial(lmx.diagnose, ols, w),
        partial(lmx.compare_weights, ols, candidates),
        repeats=3,
    )
    yield slower(
        "`diagnose` against `spreg.OLS(spat_diag=True)`, n = 100,000", one, theirs
    )
    yield slower(
        "`compare_weights` with 4, 6, 8 and 12 neighbours against that", four, one
    )
    for name in _LARGE:
        elapsed, peak = alone(_timed, name, 1_000_000, 1)
        yield slower(
            f"{name}, n = 1,000,000 against n = 100,000",
            elapsed,
            _timed(name, 100_000, 2),
        )
        yield memory(f"{name}, n = 1,000,000", elapsed, peak)
