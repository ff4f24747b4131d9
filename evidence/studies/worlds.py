"""The size of the bootstrap for the Durbin tests, and of wild draws."""

import numpy as np

import spreg_lmx as lmx

from ..tables import Table
from ._averages import percent
from ._settings import Setting, generator
from ._tails import COLUMNS, DRAWS, METHOD, Trial, rows

_AT_OLS = ("wx", "robust_wx", "durbin_robust_lag", "durbin_joint", "slx_error_joint")
_AT_ERROR = ("wx_given_error", "common_factor")
_SPATIAL = ("error", "lag", "joint", "wx")


def _section(**truth: float) -> Setting:
    return Setting("queen", 49, law="lognormal", **truth)


def _ragged(effects: str, **errors: float) -> Setting:
    return Setting("queen", 49, 5, effects, absent=0.25, **errors)


DURBIN = {
    "no spatial term": Trial(_section(), _AT_OLS, 1000),
    "lag 0.5": Trial(_section(lag=0.5), ("wx_given_lag",), 1000),
    "error 0.5": Trial(_section(error=0.5), _AT_ERROR, 1000),
    "lag 0.5, unequal variances; OPG": Trial(
        _section(lag=0.5, heteroskedastic=True), ("wx_given_lag",), 1000, "opg"
    ),
}
UNBALANCED = {
    "fixed; default": Trial(
        _ragged("fixed", heteroskedastic=True, serial=0.5), _SPATIAL, 1000
    ),
    "random; OPG": Trial(
        _ragged("random", heteroskedastic=True, serial=0.5), _SPATIAL, 1000, "opg"
    ),
}
_SIZES = [2, 3, 4, 5, 6, 7] * 2 + [12, 14]


def _components(samples: int) -> Table:
    w, sizes = lmx.designs.group_weights(_SIZES), np.repeat(_SIZES, _SIZES)
    options = {"resample": "wild", "n_resamples": DRAWS, "progress": False}

    def rate(power: int) -> str:
        rng = generator(f"components,{power}")
        x, pvalues = rng.normal(size=(len(sizes), 2)), []
        for errors in rng.normal(size=(samples, len(sizes))) * sizes ** (power / 2):
            model = lmx.CrossSection(x.sum(axis=1) + errors, x)
            results = lmx.lm_bootstrap(model, w, tests="components", rng=rng, **options)
            pvalues.append(results["components"].pvalue)
        return percent(1.0 * (np.array(pvalues) <= 0.05))

    return Table(
        f"The same for wild draws of `components`, in {samples:,} samples: groups of 2 "
        f"to 14, n = {len(sizes)}, and normal errors with these variances.",
        ["Equal", "The group's size", "One over the group's size"],
        [[rate(power) for power in (0, 1, -1)]],
    )


def run(quick: bool) -> list[Table]:
    """Return the tables."""
    parts = [
        (f"{METHOD} A queen lattice, n = 49, with lognormal errors.", "Truth", DURBIN),
        (
            "The same for wild draws with N = 49, T = 5 and a quarter of the rows "
            "absent; the errors are normal and AR(1) at 0.5, with unequal variances.",
            "Effects; statistic",
            UNBALANCED,
        ),
    ]
    tables = [
        Table(
            method,
            [heading, "Test", "Samples", *COLUMNS],
            [r for name, trial in trials.items() for r in rows([name], trial, quick)],
        )
        for method, heading, trials in parts
    ]
    return [*tables, _components(20 if quick else 1000)]
