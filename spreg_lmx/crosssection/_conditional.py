"""Tests of one spatial term after the other is estimated."""

from .._declaration import (
    BOTH,
    ERROR,
    HE_LIN,
    LAG,
    NO_ERROR,
    NO_LAG,
    Formula,
    Test,
    exogenous,
    likelihood,
    own_effects,
)
from ..forms._scores import Family
from ..inputs._layout import Dataset
from ..results._notes import Doubt
from . import _adjusted, _information
from ._spatial import PANEL_SOURCES

_WITHIN = (
    "Computed within units, which holds whether or not the error process reaches the "
    "random effects"
)


def within_if_robust(data: Dataset, family: Family) -> str | None:
    """Take random effects out for an OPG test, as they would drown its scores."""
    if data.effects == "random" and family.name == "opg":
        return "fixed"
    return own_effects(data, family)


def beside_error(data: Dataset, family: Family) -> str | None:
    """Choose the regression on which an error process is estimated.

    It may reach the random effects or spare them. The variation within units is the
    same either way, so it serves unless the likelihood is that of the first case.
    """
    return "fixed" if data.remainder_only else within_if_robust(data, family)


def _within_units(data: Dataset, family: Family) -> str | None:
    if data.effects == "random" and within_if_robust(data, family) == "fixed":
        return _WITHIN
    return None


def on_random_effects(data: Dataset, family: Family) -> str | None:
    """Say what `beside_error` took the error process to do."""
    if data.effects != "random":
        return None
    if beside_error(data, family) == "fixed":
        return _WITHIN
    return Doubt(
        "The error process is taken to reach the random effects. If it spares them, "
        "the published test can reject a quarter of true nulls, while effects='fixed' "
        "and lm_opg hold either way. Confirm with one of them"
    )


def _after_lag(data: Dataset) -> bool:
    return "lag" in data.terms


def _after_error(data: Dataset) -> bool:
    return "error" in data.terms


TESTS = [
    Test(
        "error_given_lag",
        f"{NO_ERROR}, given a lag",
        {
            "classic": Formula(
                _information.error_given_lag,
                f"{HE_LIN}, (3.7)",
                PANEL_SOURCES,
                [exogenous, likelihood],
                default=_after_lag,
                written_out=True,
            ),
            "opg": Formula(_adjusted.error_given_lag, default=_after_lag),
        },
        effects=within_if_robust,
        hypotheses=(LAG, BOTH),
        caveats=[_within_units],
    ),
    Test(
        "lag_given_error",
        f"{NO_LAG}, given an error process",
        {
            "classic": Formula(
                _information.lag_given_error,
                f"{HE_LIN}, (3.11)",
                PANEL_SOURCES,
                [exogenous, likelihood],
                default=_after_error,
                written_out=True,
            ),
            "opg": Formula(_adjusted.lag_given_error, default=_after_error),
        },
        effects=beside_error,
        hypotheses=(ERROR, BOTH),
        caveats=[on_random_effects],
    ),
]
