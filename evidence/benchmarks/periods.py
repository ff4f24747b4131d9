"""How the cost of a panel with time effects grows with its periods."""

from functools import partial

import numpy as np

import spreg_lmx as lmx

from .factors import CALLS, sample
from .measure import seconds, size, slower


def _two_way(periods, absent=0.0):
    y, x, w = sample(50, size(periods, 5))
    y[np.random.default_rng(1).random(len(y)) < absent] = np.nan
    return lmx.Panel(y, x, time_effects=True, missing="drop"), w


def run():
    panels = [_two_way(periods) for periods in (2000, 200, 20)]
    for name, call in CALLS.items():
        long, medium, short = seconds(*(partial(call, *p) for p in panels), repeats=2)
        yield slower(f"{name}, time effects: T = 200 against 20", medium, short)
        yield slower(f"{name}, time effects: T = 2,000 against 200", long, medium)
    panels = [_two_way(periods, 0.1) for periods in (200, 20)]
    for name, call in CALLS.items():
        label = f"{name}, time effects, a tenth of the rows absent: T = 200 against 20"
        yield slower(label, *seconds(*(partial(call, *p) for p in panels), repeats=1))
