"""The panel and conditional tests against spreg, and their memory on a large panel."""

import spreg_lmx as lmx

from .data import as_libpysal, lattice
from .measure import alone, faster, memory, seconds

CONDITIONAL = ["error_given_lag", "lag_given_error"]
_LARGE = {
    "Standardized": (lmx.lm_standardized, None),
    "OPG": (lmx.lm_opg, None),
    "Conditional": (lmx.lm_classic, CONDITIONAL),
}


def _large(name):
    y, x, w = lattice(250, 400, periods=10)
    panel, (function, tests) = lmx.Panel(y, x), _LARGE[name]
    return seconds(lambda: function(panel, w, tests=tests), repeats=1)[0]


def _pooled():
    import spreg

    y, x, matrix = lattice(40, 40, periods=5)
    w = as_libpysal(matrix)
    four = (
        spreg.panel_LMlag,
        spreg.panel_LMerror,
        spreg.panel_rLMlag,
        spreg.panel_rLMerror,
    )
    theirs = seconds(lambda: [test(y, x, w) for test in four], repeats=1)
    ours = seconds(lambda: lmx.lm_classic(lmx.Panel(y, x, effects="pooled"), w))
    name = "Pooled tests against spreg's four `panel_*LM*`, N = 1,600, T = 5"
    return faster(name, *ours, *theirs)


def _conditional():
    import spreg

    y, x, matrix = lattice(55, 55, lag=0.3, error=0.3)
    w = as_libpysal(matrix)
    theirs = seconds(lambda: spreg.ML_Error(y, x, w, method="LU"), repeats=1)
    ours = seconds(
        lambda: lmx.lm_classic(lmx.CrossSection(y, x), w, tests=CONDITIONAL), repeats=3
    )
    name = 'Both conditional tests against `spreg.ML_Error(method="LU")`, n = 3,025'
    return faster(name, *ours, *theirs)


def run():
    yield _pooled()
    yield _conditional()
    for name in _LARGE:
        yield memory(
            f"{name} fixed-effects tests, N = 100,000, T = 10", *alone(_large, name)
        )
