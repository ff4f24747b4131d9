"""The serial tests against one spreg fit, and their memory on a large panel."""

from functools import partial

import spreg_lmx as lmx

from .data import lattice
from .measure import alone, memory, seconds, slower


def _large():
    y, x, w = lattice(125, 200, periods=10, lag=0.3, error=0.3)
    return seconds(lambda: lmx.serial_correlation(lmx.Panel(y, x), w), repeats=1)[0]


def run():
    import spreg

    from evidence.replication import datasets

    for name, data in (("rice", datasets.rice()), ("cigarettes", datasets.cigar())):
        y, x = data.arrays()
        ours = partial(lmx.serial_correlation, lmx.Panel(y, x), data.w, tests="ar_od")
        times = seconds(ours, partial(spreg.ML_ErrorFE, y, x, data.w))
        yield slower(
            f"`ar_od` with both terms against `spreg.ML_ErrorFE`, {name}", *times
        )
    yield memory(
        "Four serial tests with both terms, N = 25,000, T = 10", *alone(_large)
    )
