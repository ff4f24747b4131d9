"""``simulate_size``: how often each test rejects a true null on the user's own map."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from . import designs
from ._declaration import OLS, exogenous
from ._docstrings import documented
from ._typing import Alternative, Array, Effects, ModelLike, Names, Seed, WeightsLike
from .bootstrap._engine import Blocks, block_size, draw, plan
from .bootstrap._resampling import Resampler, has_histories
from .bootstrap._run import default_resample
from .bootstrap._worlds import Recipe, World, build_world
from .designs._errors import LAWS
from .estimation._observed import notes_on, observed
from .forms._block import Block
from .forms._design import Design, operators
from .forms._scores import Family
from .inputs._dataset import read_dataset
from .inputs._layout import Dataset
from .inputs._options import check_level, check_names
from .linalg._operators import Weights
from .regression._durbin import durbin_columns
from .results._notes import warn
from .suite._catalog import (
    CLASSIC,
    STANDARDIZED,
    TESTS,
    evaluate,
    names_in,
    observed_for,
    opg,
    pvalues,
)
from .suite._selection import choose, default_tests, obstacle

if TYPE_CHECKING:
    from pandas import DataFrame

_ERRORS = (*LAWS, "heteroskedastic", "ar1", "residuals", "wild")
_SERIAL = 0.8  # the AR(1) coefficient: persistence as in yearly regional data
_UNDEFINED = "the statistic is undefined for these regressors and weights"
_FAMILIES = (CLASSIC, STANDARDIZED._replace(refine=True), opg()._replace(refine=True))

Batch = tuple[Family, Design, list[str]]


def _neighbour_counts(weights: Weights) -> Array:
    """Count each unit's links in either direction; an island counts as having one."""
    linked = abs(weights.matrix) + abs(weights.transposed) > 0
    return linked.sum(axis=1).clip(min=1)


def _forms(family: Family, test: str) -> list[str]:
    """Return the names of the p-values that a family has for a test."""
    refined = family.refine and TESTS[test].kind in ("signed", "variance")
    return [family.name, *[f"{family.name}_refined"] * refined]


@dataclass
class _Rejections:
    """A job for the engine: 1 where a test rejects, NaN where it is undefined."""

    law: str
    shape: tuple[int, int]
    groups: list[tuple[World, list[Batch]]]
    alternative: Alternative | None
    level: float

    @property
    def labels(self) -> list[tuple[str, str]]:
        """The test and the form in each row of the job's output."""
        batches = (batch for _, group in self.groups for batch in group)
        return [(t, form) for f, _, ts in batches for t in ts for form in _forms(f, t)]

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
        errors = world.design.clusters.select(errors)
        if self.law == "heteroskedastic":
            counts = _neighbour_counts(world.design.error)
            errors *= np.sqrt(counts / counts.mean())[:, None, None]
        if ratio := (world.between_scale**2 - 1) / periods:
            errors += np.sqrt(ratio) * designs.errors(
                law, (units, 1, size), rng=generator
            )
        scale = np.sqrt(np.mean(world.pool**2))
        return world.signal + scale * world.design.transform(errors)

    def _rejections(
        self, block: Block, family: Family, tests: list[str]
    ) -> Iterator[Array]:
        for test, outcome in evaluate(block, family, tests).items():
            forms = [outcome._replace(refined=None), outcome]
            for form in forms[: len(_forms(family, test))]:
                p = pvalues(test, form, self.alternative)
                yield np.where(np.isnan(p), np.nan, p <= self.level)

    def __call__(self, blocks: Blocks) -> Iterator[Array]:
        for seed, size in blocks:
            rows: list[Array] = []
            for world, batches in self.groups:
                y = self._responses(world, seed, size)
                regressed = {design: Block(design, y) for _, design, _ in batches}
                for family, design, tests in batches:
                    rows += self._rejections(regressed[design], family, tests)
            yield np.array(rows)


def _groups(
    data: Dataset, tests: list[str], families: list[Family], law: str
) -> list[tuple[World, list[Batch]]]:
    """Pair each null model with the statistics to evaluate on its responses."""
    groups: dict[str | None, tuple[World, dict[tuple[Family, Design], list[str]]]] = {}
    for test in tests:
        for family in (f for f in families if not obstacle(data, f, test)):
            block = observed_for(data, family, test)
            effects = TESTS[test].effects(data, family)
            if effects == "pooled" and has_histories(
                data
            ):  # the world may have effects
                effects = TESTS[test].effects(data, CLASSIC)
            if effects not in groups:
                own = effects == data.effects or family.name == "opg"
                whole = own and (law == "wild" or has_histories(data))
                resample = default_resample(data, law == "wild") if whole else "cells"
                world = build_world(
                    observed(data, effects), Recipe(OLS, OLS, (), resample)
                )
                if isinstance(world, str):
                    raise ValueError(
                        f"There is no null model to simulate from, as {world}."
                    )
                groups[effects] = world, {}
            groups[effects][1].setdefault((family, block.design), []).append(test)
    return [
        (world, [(*key, names) for key, names in batches.items()])
        for world, batches in groups.values()
    ]


@documented
def simulate_size(
    model: ModelLike,
    w: WeightsLike,
    *,
    w_error: WeightsLike | None = None,
    effects: Effects | None = None,
    tests: Names = None,
    alternative: Alternative | None = None,
    errors: Names = "normal",
    level: float = 0.05,
    n_replications: int = 10_000,
    rng: Seed = None,
    n_jobs: int | None = 1,
    progress: bool | None = None,
    durbin: Names = None,
) -> "DataFrame":
    """Simulate how often the tests reject a true null, on the given X and weights.

    The null hypothesis holds in every replication: the responses are the fitted
    values of the model without spatial terms, plus new errors that are independent
    between units. X and the weights are assumed fixed. A test can be trusted on this
    map, for such errors, if it rejects about as often as `level`.

    .. versionadded:: 0.1.0

    Parameters
    ----------
    {model}
    {w}
    {w_error}
    {effects}
    tests : str or list of str, optional
        Any of :func:`lm_classic`'s, or ``"all"``; by default those of
        :func:`lm_standardized`. Each is run in every form that it has:
        ``classic``, ``standardized``, ``opg``, and those two with ``_refined``.
    {alternative}
    errors : str or list of str
        ``"normal"``, ``"mixture"``, ``"lognormal"`` or ``"chisquare"``, as in
        :func:`spreg_lmx.designs.errors`; ``"heteroskedastic"``, with variances
        proportional to the number of units linked in either direction; ``"ar1"``, for
        a panel, with a coefficient of 0.8; ``"residuals"``, the model's own resampled
        (by unit in a balanced panel with one W and no case weights, else by row); or
        ``"wild"``, the model's own in place with random signs. With case weights these
        are the laws of the errors times the roots of the weights.
    level : float
        The nominal significance level.
    n_replications : int
        The number of replications for each law, at most 10,000,000.
    {rng}
    {n_jobs}
    {progress}
    {durbin}

    Returns
    -------
    pandas.DataFrame
        A row for each law, test and form, with the columns ``errors``, ``test``,
        ``statistic``, ``rejection_rate``, ``rate_se`` (its simulation standard
        error), ``n_failed`` (replications in which the statistic was undefined) and
        ``reason`` (why the rate is NaN, else None). Its ``attrs`` hold the
        ``level``, and the ``notes`` on the data.

    Raises
    ------
    {input_errors}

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
    data = read_dataset(model, w, w_error, effects)
    if why := exogenous(data, CLASSIC):
        raise ValueError(f"simulate_size does not apply: {why}.")
    if "ar1" in laws and data.effects is None:
        raise ValueError(
            "errors='ar1' needs a panel, and these data are a cross-section."
        )
    if "heteroskedastic" in laws and np.ptp(_neighbour_counts(operators(data)[1])) == 0:
        raise ValueError(
            "errors='heteroskedastic' ties the variances to the number of neighbours, "
            "which is the same for every unit here. Use errors='wild'."
        )
    families = [f._replace(durbin=durbin_columns(data, durbin)) for f in _FAMILIES]

    def why_not(test: str) -> str | None:
        reasons = [obstacle(data, family, test) for family in families]
        return reasons[0] if all(reasons) else None

    default = default_tests(data, STANDARDIZED)
    names = choose(tests, names_in(CLASSIC), default, alternative, why_not)
    size, records = block_size(data), []
    for law in laws:
        groups = _groups(data, names, families, law)
        job = _Rejections(law, data.shape, groups, alternative, level)
        parts = draw(job, run, size, f"Size, {law} errors")
        totals = sum(np.stack([part == 1, part >= 0]).sum(axis=2) for part in parts)
        rows = zip(job.labels, np.transpose(totals), strict=True)
        for (test, form), (rejected, valid) in sorted(
            rows, key=lambda row: names.index(row[0][0])
        ):
            rate = rejected / valid if valid else np.nan
            error = np.sqrt(rate * (1 - rate) / max(valid, 1))
            records.append((law, test, form, rate, error, run.draws - valid))
    columns = ["errors", "test", "statistic", "rejection_rate", "rate_se", "n_failed"]
    frame = pd.DataFrame(records, columns=columns)
    reasons = [
        _UNDEFINED if failed == run.draws else None for failed in frame["n_failed"]
    ]
    frame["reason"] = pd.Series(reasons, dtype=object)
    warn(notes_on(data))
    frame.attrs = {"level": level, "notes": tuple(notes_on(data))}
    return frame
