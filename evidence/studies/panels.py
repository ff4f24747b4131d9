"""The centre and the size of the panel tests."""

from evidence.replication.blocks import Statistics, rejects

from ..tables import Table
from ._averages import mean, percent
from ._settings import Setting

REPLICATIONS = 10_000
GROUPS = [Setting("groups", 50, 3, "random", law) for law in ("normal", "lognormal")]
PERSISTENT = [
    Setting("queen", 49, 8, "fixed", serial=0.8, dummies=dummies)
    for dummies in (None, "periods")
]
HE_LIN = {
    "c": ("effects_given_error", Setting("queen", 49, 7, "pooled", error=0.5)),
    "e": ("effects_given_both", Setting("queen", 49, 7, "pooled", lag=0.5, error=0.5)),
    "m": ("lag_given_error", Setting("queen", 49, 7, "pooled", error=0.5)),
    "o": ("lag_given_error", Setting("queen", 49, 7, "random", error=0.5)),
}
_RANDOM = ("error", "lag", "robust_error", "robust_lag", "remainder_error")
_FAMILIES = ("classic", "standardized", "opg")


def random_effects(setting: Setting, replications: int) -> Statistics:
    """Simulate the signed random-effects statistics, classic and standardized."""
    return setting.statistics(_RANDOM, _FAMILIES[:2], replications)


def error_rejections(setting: Setting, replications: int) -> Statistics:
    """Return the outcomes of the two-sided error test, by family."""
    found = setting.statistics(["error"], _FAMILIES, replications)
    return {family: rejects(test, values) for (family, test), values in found.items()}


def he_lin(letter: str, replications: int) -> Statistics:
    """Return one of He and Lin's statistics, and its outcomes."""
    test, setting = HE_LIN[letter]
    (values,) = setting.statistics([test], ["classic"], replications).values()
    return {"values": values, "rejects": rejects(test, values)}


def _centres(replications: int) -> Table:
    rows = []
    for setting in GROUPS:
        found = random_effects(setting, replications)
        rows += [
            [setting.law, f"`{test}`"]
            + [mean(found[family, test]) for family in _FAMILIES[:2]]
            + [percent(rejects(test, found[family, test])) for family in _FAMILIES[:2]]
            for test in _RANDOM
        ]
    return Table(
        "Null means, and percent rejected by two-sided 5% tests (simulation standard "
        f"errors), in {replications:,} samples: random effects, group weights, N = 50, "
        "T = 3.",
        ["Errors", "Test", "Mean, classic", "Mean, standardized"]
        + ["Rejected, classic", "Rejected, standardized"],
        rows,
    )


def _persistence(replications: int) -> Table:
    return Table(
        "Percent of true nulls that the two-sided 5% `error` test rejects under AR(1) "
        f"errors of 0.8, in {replications:,} samples: fixed effects, queen lattice, "
        "N = 49, T = 8.",
        ["Period dummies", "Classic", "Standardized", "OPG"],
        [
            ["yes" if setting.dummies else "no"]
            + [*map(percent, error_rejections(setting, replications).values())]
            for setting in PERSISTENT
        ],
    )


def _conditional(replications: int) -> Table:
    rows = []
    for letter, (test, setting) in HE_LIN.items():
        found = he_lin(letter, replications)
        rows.append(
            [letter, f"`{test}`", setting.effects, setting.lag, setting.error]
            + [mean(found["values"]), percent(found["rejects"])]
        )
    return Table(
        "Four conditional tests of He and Lin (2015) at the 5% level, one-sided for "
        f"the effects, in {replications:,} samples: normal errors, queen lattice, "
        "N = 49, T = 7.",
        ["Letter", "Test", "Model", "Lag", "Error", "Mean", "Percent rejected"],
        rows,
    )


def run(quick: bool) -> list[Table]:
    """Return the tables."""
    replications = 500 if quick else REPLICATIONS
    return [f(replications) for f in (_centres, _persistence, _conditional)]
