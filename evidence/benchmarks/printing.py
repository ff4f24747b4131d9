"""Printing an estimate, which needs its impacts, against making it."""

import numpy as np
from scipy import sparse

import spreg_lmx as lmx

from .data import nearest, spread
from .measure import seconds, size, slower


def network(units, rng):
    """Link each new unit to five others, chosen in proportion to their links."""
    ends = [0, 1]
    for unit in range(2, units):
        for other in {ends[int(u * len(ends))] for u in rng.random(5)}:
            ends += [unit, other]
    pairs = ends[::2], ends[1::2]
    links = sparse.csr_array((np.ones(len(ends) // 2), pairs), (units, units))
    links = links + links.T
    return sparse.csr_array(sparse.diags_array(1 / links.sum(axis=1)) @ links)


def _times(w, lag, rng):
    """Return the best times to print and to fit. A fit keeps its impacts."""
    x, noise = rng.normal(size=(2, w.shape[0]))
    data, fits = lmx.CrossSection(spread(w, x + noise, lag), x), []
    fitting, printing = seconds(
        lambda: fits.append(lmx.estimate(data, w, "SAR")),
        lambda: str(fits.pop()),
        repeats=3,
    )
    return printing, fitting


def run():
    rng = np.random.default_rng(0)
    for count in (1_000, 5_000, 30_000, 100_000):
        units = size(count, 400)
        for name, w in (
            ("a network", network(units, rng)),
            ("a map", nearest(rng.random((units, 2)), 6)),
        ):
            for lag in (0.4, 0.9) if count == 30_000 else (0.4,):
                yield slower(
                    f"Printing a lag of {lag} against fitting it, {name} of {count:,}",
                    *_times(w, lag, rng),
                )
