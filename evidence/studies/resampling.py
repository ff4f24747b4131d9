"""The size of the wild bootstrap, and of the bootstrap in panels."""

from ..tables import Table
from ._settings import Setting
from ._tails import COLUMNS, METHOD, Trial, rows

_SIMPLE = ("error", "lag")
_UNEQUAL = Setting("groups", 50, heteroskedastic=True)
_PERSISTENT = Setting("queen", 49, 8, "fixed", serial=0.8)


def _pooled(*tests: str, **spatial: float) -> Trial:
    return Trial(Setting("queen", 36, 4, "pooled", "lognormal", **spatial), tests, 1000)


UNEQUAL = {
    "wild, OPG": Trial(_UNEQUAL, (*_SIMPLE, "joint"), 1500, statistic="opg"),
    "cells, standardized": Trial(_UNEQUAL, _SIMPLE, 1000),
}
PERSISTENT = {
    "units": Trial(_PERSISTENT, _SIMPLE, 1500),
    "cells": Trial(_PERSISTENT, _SIMPLE, 1000, resample="cells"),
}
EFFECTS = {
    "random effects": Trial(
        Setting("groups", 36, 4, "random", "lognormal"),
        (*_SIMPLE, "remainder_error"),
        1000,
    ),
    "no effects": _pooled("effects", "effects_joint", "effects_and_error"),
    "error 0.4": _pooled(
        "effects_given_error", "effects_given_remainder_error", error=0.4
    ),
    "lag 0.4": _pooled("effects_given_lag", lag=0.4),
    "lag and error 0.4": _pooled("effects_given_both", lag=0.4, error=0.4),
}


def run(quick: bool) -> list[Table]:
    """Return the tables."""
    parts = [
        (
            f"{METHOD} Group weights, n = 50, and normal errors whose standard "
            "deviation rises 7.4-fold from the first unit to the last.",
            "Resampling",
            UNEQUAL,
        ),
        (
            "The same under fixed effects and AR(1) errors of 0.8, on a queen lattice "
            "with N = 49 and T = 8; standardized statistics.",
            "Resampling",
            PERSISTENT,
        ),
        (
            "The same for the default bootstrap with N = 36, T = 4 and lognormal "
            "errors: group weights for random effects, a queen lattice for the rest.",
            "Truth",
            EFFECTS,
        ),
    ]
    return [
        Table(
            method,
            [heading, "Test", "Samples", *COLUMNS],
            [r for name, trial in trials.items() for r in rows([name], trial, quick)],
        )
        for method, heading, trials in parts
    ]
