"""The size of the bootstrap for the Durbin tests, and in unbalanced panels."""

from ..tables import Table
from ._settings import Setting
from ._tails import COLUMNS, METHOD, Trial, rows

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
COMPONENTS = {
    "unequal variances; wild": Trial(
        Setting("groups", 50, heteroskedastic=True),
        ("components",),
        1000,
        resample="wild",
    )
}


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
        ("The same for group weights and n = 50.", "Errors; draws", COMPONENTS),
    ]
    return [
        Table(
            method,
            [heading, "Test", "Samples", *COLUMNS],
            [r for name, trial in trials.items() for r in rows([name], trial, quick)],
        )
        for method, heading, trials in parts
    ]
