"""Every declared test, and its value on a block of responses."""

from collections.abc import Iterable

import numpy as np

from .._declaration import Test
from .._typing import Array
from ..crosssection import _conditional, _durbin, _moran, _spatial
from ..crosssection._opg import Heteroskedastic, Homoskedastic, Uncentred
from ..crosssection._standardized import Classic, Standardized
from ..estimation._observed import observed
from ..forms._block import Block
from ..forms._scores import Family, Outcome, Scores
from ..inputs._layout import Dataset
from ..inputs._options import check_choice
from ..panel import _bsjk, _effects, _remainder, _serial
from ..results._distributions import alternative_of, asymptotic_pvalue, refined_pvalue
from ._borders import clustered

TESTS: dict[str, Test] = {
    test.name: test
    for module in (
        _moran,
        _spatial,
        _conditional,
        _durbin,
        _effects,
        _remainder,
        _serial,
        _bsjk,
    )
    for test in module.TESTS
}
_SCORES: dict[str, type[Scores]] = {
    "classic": Classic,
    "standardized": Standardized,
    "opg": Heteroskedastic,
    "opg_homoskedastic": Homoskedastic,
    "opg_none": Uncentred,
    "serial": Classic,
}
_LINKS = 2**21  # links times responses that the OPG tests hold at once

CLASSIC, STANDARDIZED = Family("classic"), Family("standardized")


def opg(centering: str = "heteroskedastic") -> Family:
    """Return the OPG family with a centring."""
    choices = ("heteroskedastic", "homoskedastic", "none")
    return Family("opg", check_choice("centering", centering, choices))


def names_in(family: Family) -> list[str]:
    """Return the tests that have a formula in a family."""
    return [name for name, test in TESTS.items() if family.key in test.formulas]


def observed_for(data: Dataset, family: Family, name: str) -> Block:
    """Return the response on the regression that a test is computed on."""
    if family.clusters:
        return clustered(data, family.clusters)
    test = TESTS[name]
    return observed(
        data, test.effects(data, family), test.formulas[family.key].written_out
    )


def _joined(parts: list[Outcome]) -> Outcome:
    values = np.concatenate([part.values for part in parts])
    refined = [part.refined for part in parts if part.refined is not None]
    return parts[0]._replace(
        values=values, refined=np.hstack(refined) if refined else None
    )


def evaluate(block: Block, family: Family, names: Iterable[str]) -> dict[str, Outcome]:
    """Compute tests for every response of a block."""
    design, count, names = block.design, block.y.shape[2], list(names)
    if family.key == "opg" and count > 1:
        links = design.lag.lower.nnz + design.error.lower.nnz
        columns = min(design.units * design.periods - design.free, 500)
        step = _LINKS // (links + design.units * design.periods * columns // 4 + 1) + 1
        if count > step:
            pieces = (block.y[..., i : i + step].copy() for i in range(0, count, step))
            parts = [evaluate(Block(design, y), family, names) for y in pieces]
            return {name: _joined([part[name] for part in parts]) for name in names}
    scores = _SCORES[family.key](block, family)
    with np.errstate(invalid="ignore", divide="ignore"):  # each NaN has a reason
        return {n: TESTS[n].formulas[family.key].compute(scores) for n in names}


def pvalues(name: str, outcome: Outcome, alternative: str | None) -> Array:
    """Return an outcome's p-values, refined if it has what that takes."""
    test = TESTS[name]
    side = alternative_of(test.kind, alternative)
    if outcome.refined is not None:
        return refined_pvalue(outcome.refined[0], outcome.refined[1], side)
    return asymptotic_pvalue(test.kind, outcome.values, outcome.df or test.df, side)
