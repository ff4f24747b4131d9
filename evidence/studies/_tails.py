"""How often a bootstrap test rejects in each tail, and its asymptotic version."""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

import spreg_lmx as lmx
from evidence.replication.blocks import Statistics, rejects
from spreg_lmx.suite._catalog import TESTS

from ._averages import average, percent
from ._settings import Setting, generator

DRAWS = 199
TARGET = 0.035, 0.065
COLUMNS = [
    "Bootstrap, left",
    "Bootstrap, right",
    "Asymptotic, left",
    "Asymptotic, right",
]
METHOD = (
    "Percent of true nulls that a one-sided 5% test rejects (simulation standard "
    f"error), with {DRAWS} bootstrap draws; bold is outside {TARGET[0]:.1%} to "
    f"{TARGET[1]:.1%}."
)


class Trial(NamedTuple):
    """One call of ``lm_bootstrap``, repeated on new samples."""

    setting: Setting
    tests: tuple[str, ...]
    replications: int
    statistic: str | None = None
    resample: str | None = None


def sides(test: str) -> tuple[str, ...]:
    """Return the tails in which a test can reject."""
    return ("less", "greater") if TESTS[test].kind == "signed" else ("greater",)


def _rejects(result: Any, side: str) -> float:
    if result.reason:
        return np.nan
    draws, value = result.null_distribution, result.statistic
    beyond = draws <= value if side == "less" else draws >= value
    return (1 + beyond.sum()) / (1 + len(draws)) <= 0.05


@cache
def rejections(trial: Trial) -> Statistics:
    """Return ones and zeros, by ("bootstrap" or "asymptotic", test, side)."""
    rng = generator(f"draws,{trial.setting}")

    def call(model: Any, w: Any) -> dict[Any, float]:
        results = lmx.lm_bootstrap(
            model,
            w,
            tests=list(trial.tests),
            statistic=trial.statistic,
            resample=trial.resample,
            n_resamples=DRAWS,
            rng=rng,
            progress=False,
        )
        row = {}
        for test, result in results.items():
            for side in sides(test):
                row["bootstrap", test, side] = _rejects(result, side)
                row["asymptotic", test, side] = (
                    rejects(test, result.statistic, alternative=side)
                    if len(sides(test)) == 2 or result.reason
                    else result.asymptotic_pvalue <= 0.05
                )
        return row

    return trial.setting.each(call, trial.replications)


def rows(labels: Sequence[object], trial: Trial, quick: bool) -> list[list[object]]:
    """Return a table's rows: the labels, the test, the replications and `COLUMNS`."""
    if quick:
        trial = trial._replace(replications=trial.replications // 50)
    found = rejections(trial)

    def cell(kind: str, test: str, side: str) -> str:
        if (outcomes := found.get((kind, test, side))) is None:
            return ""
        inside = TARGET[0] <= average(outcomes)[0] <= TARGET[1]
        text = percent(outcomes)
        return text if inside or kind == "asymptotic" else f"**{text}**"

    return [
        [*labels, f"`{test}`", f"{trial.replications:,}"]
        + [
            cell(kind, test, side)
            for kind in ("bootstrap", "asymptotic")
            for side in ("less", "greater")
        ]
        for test in trial.tests
    ]
