"""The coverage of ``confidence_interval``."""

from functools import cache
from typing import Any

import numpy as np

import spreg_lmx as lmx
from evidence.replication.blocks import Statistics

from ..tables import Table
from ._averages import percent
from ._settings import Setting

CASES = [(term, law) for term in ("error", "lag") for law in ("normal", "lognormal")]
TRUTHS = (-0.4, 0.3, 0.7)
REPLICATIONS = 200


@cache
def coverage(parameter: str, law: str, replications: int) -> list[Statistics]:
    """Return, for each of `TRUTHS`, whether each sample's interval holds the truth."""

    def at(truth: float) -> Statistics:
        def call(model: Any, w: Any) -> dict[str, float]:
            interval = lmx.confidence_interval(model, w, parameter)
            return {
                "interval": interval.low <= truth <= interval.high,
                "pieces": any(low <= truth <= high for low, high in interval.pieces),
                "width": interval.high - interval.low,
            }

        setting = Setting("queen", 49, law=law, **{parameter: truth})
        return setting.each(call, replications)

    return [at(truth) for truth in TRUTHS]


def pooled(found: list[Statistics], key: str) -> np.ndarray:
    """Join the samples of all the true values."""
    return np.concatenate([part[key] for part in found])


def run(quick: bool) -> list[Table]:
    """Return the table."""
    replications, rows = 5 if quick else REPLICATIONS, []
    for parameter, law in CASES:
        found = coverage(parameter, law, replications)
        rows.append(
            [f"`{parameter}`", law]
            + [percent(part["interval"]) for part in found]
            + [percent(pooled(found, key)) for key in ("interval", "pieces")]
            + [f"{np.nanmedian(pooled(found, 'width')):.2f}"]
        )
    table = Table(
        "Percent of 95% intervals (`low`, `high`) that hold the true value (simulation "
        f"standard error), on a queen lattice with n = 49; {replications} samples at "
        "each value. An empty interval counts as a miss.",
        ["Parameter", "Errors", *(f"True {truth}" for truth in TRUTHS)]
        + ["All three", "Any of `pieces`", "Median width"],
        rows,
    )
    return [table]
