"""The size of the default bootstrap in small cross-sections with group weights."""

from ..tables import Table
from ._settings import Setting
from ._tails import COLUMNS, METHOD, Trial, rows

SIMPLE = [
    Trial(Setting("groups", n, law=law), ("error", "lag", "components"), 2000)
    for n in (50, 100)
    for law in ("normal", "mixture", "lognormal")
]
# Each robust and conditional test is also tried with the other parameter present.
COMPOUND = [
    Trial(
        Setting("groups", 50, law="lognormal"),
        ("robust_error", "robust_lag", "joint"),
        2000,
    ),
    Trial(
        Setting("groups", 50, law="lognormal", lag=0.3),
        ("robust_error", "error_given_lag"),
        1000,
    ),
    Trial(
        Setting("groups", 50, law="lognormal", error=0.3),
        ("robust_lag", "lag_given_error"),
        1000,
    ),
]


def run(quick: bool) -> list[Table]:
    """Return the tables."""
    simple = Table(
        f"{METHOD} Group weights, with the regressors and error laws of Yang (2015); "
        "the default scheme and the standardized statistics.",
        ["n", "Errors", "Test", "Samples", *COLUMNS],
        [r for t in SIMPLE for r in rows([t.setting.units, t.setting.law], t, quick)],
    )
    compound = Table(
        "The same for n = 50 and lognormal errors, at the true parameters shown; the "
        "conditional tests use the classic statistic.",
        ["Lag", "Error", "Test", "Samples", *COLUMNS],
        [r for t in COMPOUND for r in rows([t.setting.lag, t.setting.error], t, quick)],
    )
    return [simple, compound]
