"""The OPG tests across the borders of clusters, from a few huge ones to many small."""

from functools import partial

import numpy as np

import spreg_lmx as lmx

from .data import lattice
from .measure import alone, memory, seconds, size, slower


def _timed(side):
    y, x, w = lattice(1000, 1000)
    row, column = np.divmod(np.arange(len(y)), size(1000, 20))
    cluster = side and row // size(side, 4) * 1000 + column // size(side, 4)
    call = partial(lmx.lm_opg, lmx.CrossSection(y, x), w, cluster=cluster)
    return seconds(call, repeats=1)[0]


def run():
    plain = alone(_timed, None)[0]
    for side in (250, 5):
        elapsed, peak = alone(_timed, side)
        name = f"`lm_opg`, n = 1,000,000 in {(1000 // side) ** 2:,} clusters"
        yield slower(f"{name} against none", elapsed, plain)
        yield memory(name, elapsed, peak)
