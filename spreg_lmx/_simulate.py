"""``simulate_size``: how often each test rejects a true null on the user's own map."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from . import designs
from ._typing import Array, Names, Seed
from .api._families import CLASSIC, STANDARDIZED, Family, opg
from .api._selection import select
from .api._study import Study
from .bootstrap._engine import block_size, draw, plan
from .bootstrap._resampling import Resampler
from .bootstrap._run import default_resample
from .bootstrap._worlds import Model, Recipe, World, build_world
from .designs._errors import LAWS
from .forms._operators import Weights
from .forms._regression import Block, Regression
from .inputs._options import check_level, check_names
from .results._catalog import SPECS
from .results._result import alternative_of, asymptotic_pvalue

_ERRORS = (*LAWS, "heteroskedastic", "ar1", "residuals", "wild")
_SERIAL = 0.8
_UNDEFINED = "the statistic is undefined for these regressors and weights"

Batch = tuple[Family, Regression, list[str]]


def _neighbour_counts(weights: Weights) -> Array:
    """Count each unit's links in either direction; an island counts as having one."""
    return np.diff((abs(weights.matrix) + abs(weights.transposed)).indptr).clip(min=1)


@dataclass
class _Rejections:
    """A job for the engine: 1 where a test rejects, NaN where it is undefined."""

    law: str
    shape: tuple[int, int]
    groups: list[tuple[World, list[Batch]]]
    alternative: str | None
    level: float

    def _responses(
        self, world: World, seed: np.random.SeedSequence, size: int
    ) -> Array:
        if self.law in ("residuals", "wild"):
            return world.draw(Resampler(seed, size)).y
        generator, (units, periods) = np.random.default_rng(seed), self.shape
        law = self.law if self.law in LAWS else "normal"
        serial = _SERIAL if self.law == "ar1" else 0
        errors = designs.errors(
            law, (units, periods, size), serial=serial, rng=generator
        )
        if self.law == "heteroskedastic":
            counts = _neighbour_counts(world.regression.design.error)
            errors *= np.sqrt(counts / counts.mean())[:, None, None]
        if ratio := (world.spread_of_means**2 - 1) / periods:
            errors += np.sqrt(ratio) * designs.errors(
                law, (units, 1, size), rng=generator
            )
        return world.signal + np.sqrt(
            np.mean(world.pool**2)
        ) * world.regression.transform(errors)

    def __call__(self, seed: np.random.SeedSequence, size: int) -> Array:
        rows = []
        for world, batches in self.groups:
            y = self._responses(world, seed, size)
            blocks = {regression: Block(regression, y) for _, regression, _ in batches}
            for family, regression, tests in batches:
                for test, outcome in family.evaluate(blocks[regression], tests).items():
                    side = alternative_of(test, self.alternative)
                    df = outcome.df or SPECS[test].df
                    pvalues = asymptotic_pvalue(test, outcome.values, df, side)
                    rows.append(
                        np.where(np.isnan(pvalues), np.nan, pvalues <= self.level)
                    )
        return np.array(rows)


def _groups(
    study: Study, tests: list[str], law: str
) -> list[tuple[World, list[Batch]]]:
    """Pair each null model with the statistics to evaluate on its responses."""
    own, groups = study.data.effects, []
    for effects in dict.fromkeys(CLASSIC.effects(test, own) for test in tests):
        resample = default_resample(study, law == "wild") if effects == own else "cells"
        recipe = Recipe(Model(), Model(), (), resample)
        world = build_world(study.observed(effects).regression, recipe)
        if isinstance(world, str):
            raise ValueError(f"There is no null model to simulate from, as {world}.")
        batches = []
        for family in (CLASSIC, STANDARDIZED, opg()):
            if names := [
                t
                for t in tests
                if t in family.tests and CLASSIC.effects(t, own) == effects
            ]:
                regression = study.observed(family.effects(names[0], own)).regression
                batches.append((family, regression, names))
        groups.append((world, batches))
    return groups


def simulate_size(
    model: Any,
    w: Any,
    *,
    w_error: Any = None,
    effects: str | None = None,
    tests: Names = None,
    alternative: str | None = None,
    errors: Names = "normal",
    level: float = 0.05,
    n_replications: int = 10_000,
    rng: Seed = None,
    n_jobs: int | None = 1,
    progress: bool | None = None,
) -> Any:
    """Simulate how often the tests reject a true null, on the given X and weights.

    The null hypothesis holds in every replication: the responses are the fitted
    values of the model without spatial terms, plus new errors that are independent
    between units. X and the weights are assumed fixed. A test can be trusted on this
    map, for such errors, if it rejects about as often as `level`.

    Parameters
    ----------
    model, w, w_error, effects, alternative
        As in :func:`lm_classic`.
    tests : str or list of str, optional
        Any of :func:`lm_classic`'s, or ``"all"``; by default those of
        :func:`lm_standardized`. Each is run in its classic form, and in its
        standardized and OPG forms if it has them.
    errors : str or list of str
        ``"normal"``, ``"mixture"``, ``"lognormal"`` or ``"chisquare"``, as in
        :func:`spreg_lmx.designs.errors`; ``"heteroskedastic"``, with variances
        proportional to the number of units linked in either direction; ``"ar1"``, for
        a panel, with a coefficient of 0.8;
        ``"residuals"``, the model's own resampled (by unit in a
        panel); or ``"wild"``, the model's own in place with random signs.
    level : float
        The nominal significance level.
    n_replications : int
        The number of replications for each law, at most 10,000,000.
    rng, n_jobs, progress
        As in :func:`lm_bootstrap`.

    Returns
    -------
    pandas.DataFrame
        A row for each law, test and form, with the columns ``errors``, ``test``,
        ``statistic``, ``rejection_rate``, ``rate_se`` (its simulation standard
        error), ``n_failed`` (replications in which the statistic was undefined) and
        ``reason`` (why the rate is NaN, else None). Its ``attrs`` hold the
        ``level``, and the ``notes`` on the data.

    References
    ----------
    The error laws are those of :cite:t:`BaltagiYang2013`, :cite:t:`Yang2009` and
    :cite:t:`Yang2015`.

    Examples
    --------
    >>> import spreg_lmx as lmx
    >>> model, w = lmx.designs.columbus()
    >>> size = lmx.simulate_size(model, w, tests="error", alternative="greater", rng=0)
    >>> rates = size.set_index("statistic")["rejection_rate"]
    >>> print(rates["classic"] < 0.03 < rates["standardized"])
    True
    """
    import pandas as pd

    laws, level = check_names("errors", errors, _ERRORS), check_level(level)
    run = plan("n_replications", n_replications, rng, n_jobs, progress)
    study = Study(model, w, w_error, effects)
    if "ar1" in laws and study.data.effects is None:
        raise ValueError(
            "errors='ar1' needs a panel, and these data are a cross-section."
        )
    if "heteroskedastic" in laws and np.ptp(_neighbour_counts(study.error)) == 0:
        raise ValueError(
            "errors='heteroskedastic' ties the variances to the number of neighbours, "
            "which is the same for every unit here. Use errors='wild'."
        )
    if tests is None:
        tests = select(STANDARDIZED, study.data, None, alternative)
    names = select(CLASSIC, study.data, tests, alternative)
    size, records = block_size(study.data.y.size, study.data.x.shape[2]), []
    for law in laws:
        job = _Rejections(
            law,
            (study.units, study.periods),
            _groups(study, names, law),
            alternative,
            level,
        )
        parts = draw(job, run, size, f"Size, {law} errors")
        totals = sum(np.stack([part == 1, part >= 0]).sum(axis=2) for part in parts)
        labels = [
            (t, f.name) for _, batches in job.groups for f, _, ts in batches for t in ts
        ]
        rows = zip(labels, np.transpose(totals), strict=True)
        for (test, form), (rejected, valid) in sorted(
            rows, key=lambda row: names.index(row[0][0])
        ):
            rate = rejected / valid if valid else np.nan
            error = np.sqrt(rate * (1 - rate) / max(valid, 1))
            records.append((law, test, form, rate, error, run.draws - valid))
    columns = [
        "errors",
        "test",
        "statistic",
        "rejection_rate",
        "rate_se",
        "n_failed",
    ]
    frame = pd.DataFrame(records, columns=columns)
    reasons = [
        _UNDEFINED if failed == run.draws else None for failed in frame["n_failed"]
    ]
    frame["reason"] = pd.Series(reasons, dtype=object)
    frame.attrs = {"level": level, "notes": tuple(study.notes())}
    return frame
