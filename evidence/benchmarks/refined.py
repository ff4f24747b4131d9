"""What refining and the conditional tests cost beside the plain OPG tests."""

from functools import partial

import spreg_lmx as lmx

from .data import lattice
from .measure import seconds, slower

CONDITIONAL = ["error_given_lag", "lag_given_error"]


def _calls(rows, columns):
    """Return the plain, the refined and the conditional OPG call, then the classic."""
    y, x, w = lattice(rows, columns, lag=0.3, error=0.3)
    opg = partial(lmx.lm_opg, lmx.CrossSection(y, x), w)
    classic = partial(lmx.lm_classic, *opg.args, tests=CONDITIONAL)
    return opg, partial(opg, refine=True), partial(opg, tests=CONDITIONAL), classic


def run():
    plain, refined, conditional, classic = seconds(*_calls(250, 400), repeats=3)
    against = "against plain `lm_opg`, n = 100,000"
    yield slower(f"`refine=True` {against}", refined, plain)
    yield slower(f"Both OPG conditional tests {against}", conditional, plain)
    yield slower(f"Both classic conditional tests {against}", classic, plain)
    names = ("Plain `lm_opg`", "Refined `lm_opg`", "Both OPG conditional tests")
    larger = seconds(*_calls(1000, 1000)[:3], repeats=2)
    for name, *times in zip(names, larger, (plain, refined, conditional), strict=True):
        yield slower(f"{name}, n = 1,000,000 against n = 100,000", *times)
