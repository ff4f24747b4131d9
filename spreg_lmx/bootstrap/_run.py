"""Tests are grouped by their worlds, drawn, and judged."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._typing import Alternative, Array
from ..estimation._observed import observed
from ..forms._scores import Family
from ..inputs._layout import Dataset
from ..results._result import LMResult
from ..suite._catalog import TESTS, evaluate
from ..suite._run import run
from ._engine import Blocks, Plan, block_size, draw
from ._progress import progress_bar
from ._resampling import Resample, Resampler, has_histories
from ._result import BootstrapResult, judge
from ._worlds import Scheme, World, build_world, recipe_of


@dataclass
class Draws:
    """A job for the engine: each world, with the tests to evaluate in it."""

    groups: list[tuple[World, dict[Family, list[str]]]]

    @property
    def tests(self) -> list[str]:
        """The test in each row of the job's output."""
        return [
            t for _, families in self.groups for ts in families.values() for t in ts
        ]

    def __call__(self, blocks: Blocks) -> Iterator[Array]:
        for seed, size in blocks:
            resampler, rows = Resampler(seed, size), []
            for world, families in self.groups:
                block = world.draw(resampler)
                for family, tests in families.items():
                    outcomes = evaluate(block, family, tests)
                    rows += [outcome.values for outcome in outcomes.values()]
            yield np.array(rows)


def default_resample(data: Dataset, opg: bool) -> Resample:
    """Return the way of resampling that keeps what the statistic is robust to."""
    if opg or not has_histories(data):
        return "wild"
    return "cells" if data.effects is None else "units"


def _prepare(
    data: Dataset,
    families: dict[str, Family],
    scheme: Scheme,
    resample: Resample,
    advance: Callable[[int], object],
) -> tuple[Draws, dict[str, str], list[str]]:
    """Return the job for these tests, why any of them has no world, and notes."""
    grouped: dict[World, dict[Family, list[str]]] = {}
    failures, restricted = {}, {}
    for test, family in families.items():
        declared = TESTS[test]
        block = observed(data, declared.effects(data, family), written_out=True)
        recipe = partial(recipe_of, declared, resample=resample, durbin=family.durbin)
        world = asked = build_world(block, recipe(scheme))
        # With few equal groups the unrestricted likelihood may have no maximum.
        if isinstance(asked, str):
            world = build_world(block, recipe("rr"))
        advance(1)
        if isinstance(world, str):
            failures[test] = f"{world}, in the model that the bootstrap draws from"
            continue
        if isinstance(asked, str):
            restricted[test] = asked
        grouped.setdefault(world, {}).setdefault(family, []).append(test)
    notes = [
        f"Drawn by scheme 'rr', as in the unrestricted model {why}: "
        f"{', '.join(test for test in restricted if restricted[test] == why)}."
        for why in dict.fromkeys(restricted.values())
    ]
    return Draws(list(grouped.items())), failures, notes


def bootstrap(
    data: Dataset,
    families: dict[str, Family],
    alternative: Alternative | None,
    scheme: Scheme,
    resample: Resample,
    plan: Plan,
) -> tuple[dict[str, BootstrapResult], list[str]]:
    """Bootstrap each test, with the statistic of its family; return notes too."""
    found: dict[str, LMResult] = {}
    shown = False if plan.progress is False else None  # quick fits leave no bar behind
    with progress_bar("Fitting", 2 * len(families), "steps", shown) as advance:
        for family in dict.fromkeys(families.values()):
            tests = [test for test in families if families[test] == family]
            found |= run(data, family, tests, alternative)
            advance(len(tests))
        defined = {t: f for t, f in families.items() if found[t].reason is None}
        job, failures, notes = _prepare(data, defined, scheme, resample, advance)
    draws = dict.fromkeys(families, np.empty(0))
    if job.groups:
        size = block_size(data)
        columns = np.concatenate(list(draw(job, plan, size, "Bootstrap")), axis=1)
        draws |= dict(zip(job.tests, columns, strict=True))
    results = {
        test: judge(found[test], draws[test], failures.get(test)) for test in families
    }
    if failed := [
        f"{test} {r.n_failed:,}" for test, r in results.items() if r.n_failed
    ]:
        notes.append(
            "Draws left out because a fit failed or the statistic was undefined: "
            f"{', '.join(failed)}."
        )
    return results, notes
