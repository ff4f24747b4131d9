"""A fit under each covariance against one without, on random points."""

from functools import partial

import numpy as np

import spreg_lmx as lmx
from spreg_lmx.vcov import SCPC, Cluster, Conley, DriscollKraay

from .data import lattice
from .estimates import scatter
from .measure import alone, memory, seconds, size, slower


def _calls(units, spec):
    """Return the fits, each with its intervals, by the name of the covariance."""
    y, x, w, points = scatter(units, lag=0.4, error=0.3)
    districts = (10 * points).astype(int) @ [10, 1]
    choices = {
        None: lambda: None,
        "Cluster": partial(Cluster, districts),
        "SCPC": partial(SCPC, points),
        "Conley": partial(Conley, points, np.sqrt(10 / len(y))),
    }

    def fit(vcov):
        return lmx.estimate(lmx.CrossSection(y, x), w, spec, vcov=vcov()).conf_int()

    return {name: partial(fit, vcov) for name, vcov in choices.items()}


def _million(name):
    if name != "DriscollKraay":
        return seconds(_calls(1_000_000, "SAR")[name], repeats=1)[0]
    y, x, w = lattice(size(1000, 20), 1000, periods=4)
    fit = partial(lmx.estimate, lmx.Panel(y, x[:, :2]), w, "OLS", vcov=DriscollKraay())
    return seconds(lambda: fit().conf_int(), repeats=1)[0]


def run():
    for spec in ("OLS", "SEM", "SDM")[: size(3, 1)]:
        calls = _calls(100_000, spec)
        plain, *others = seconds(*calls.values(), repeats=2)
        for name, elapsed in zip([*calls][1:], others, strict=True):
            label = f"{spec} with `{name}` against the default, n = 100,000"
            yield slower(label, elapsed, plain)
    for name in ("Cluster", "SCPC", "Conley")[: size(3, 1)]:
        yield memory(f"SAR with `{name}`, n = 1,000,000", *alone(_million, name))
    label = "OLS with `DriscollKraay`, N = 1,000,000, T = 4"
    yield memory(label, *alone(_million, "DriscollKraay"))
