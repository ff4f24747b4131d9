"""Tests for random effects, on a pooled regression."""

from collections.abc import Callable, Collection
from functools import partial

import numpy as np

from .._declaration import (
    BOTH,
    ERROR,
    HE_LIN,
    LAG,
    NO_EFFECTS,
    NO_ERROR,
    NO_LAG,
    OLS,
    Formula,
    Hypothesis,
    Test,
    always,
    balanced,
    exogenous,
    few_levels,
    raw_panel,
)
from .._memo import remembered
from .._typing import Array
from ..crosssection._spatial import joint
from ..forms._design import Design
from ..forms._scores import NO_VARIANCE, Outcome, Scores, standardize
from ..likelihood._likelihood import Fit, fitted
from ..linalg._operators import Weights
from ..linalg.filters._filter import Tabulated, filter_of
from ..linalg.filters._traces import trace_of
from ._remainder import SPARING


def effects(scores: Scores, given: Collection[str] = ()) -> Outcome:
    """Return He and Lin's (2015) b to e: Breusch and Pagan's test on innovations.

    With d the constant's column and e'e = n, it is the sum of d_t d_s e_t e_s over the
    pairs of a unit's rows, standardized. Unbalanced, that is Baltagi and Li's form.
    """
    block = scores.block
    design, fit = block.design, fitted(block, given) if given else block
    assert design.x is not None
    d, units = design.x.constant[..., None], design.clusters

    def over_pairs(z: Array) -> Array:
        sums = units.sum(z.sum(axis=1))
        return (sums**2).sum(axis=0) - (z**2).sum(axis=(0, 1))

    values = standardize(over_pairs(d * fit.e), 2 * over_pairs(d**2), 1)
    return Outcome(values, fit.reason or NO_VARIANCE)


def effects_joint(scores: Scores) -> Outcome:
    """Return He and Lin's (2015) a, (3.1)."""
    spatial = joint(scores)
    return spatial._replace(values=spatial.values + effects(scores).values ** 2)


def effects_and_error(scores: Scores) -> Outcome:
    """Return the sum of the squared positive roots of two independent tests."""
    error = scores.error()
    roots = np.maximum([effects(scores).values, error.values], 0)
    return error._replace(values=(roots**2).sum(axis=0))


def efficient_variance(information: Array) -> Array:
    """Return the variance of the first score once the others are estimated."""
    shared, others = information[..., :1, 1:], information[..., 1:, 1:]
    diagonal = np.einsum("...ii->...i", others)
    sizes = np.sqrt(np.where(diagonal > 0, diagonal, np.inf))[..., None, :]
    inverse = np.linalg.pinv(others / sizes / sizes.mT, hermitian=True)
    return (
        information[..., 0, 0]
        - ((shared / sizes) @ inverse @ (shared / sizes).mT)[..., 0, 0]
    )


def _square_traces(error: Weights, value: float) -> Array:
    """Return tr S, tr SS and minus the derivative of tr S, for S = B'B."""
    b, identity = filter_of(error).at(value), filter_of(error).at(0)
    traces = [trace_of([b.T, b] * power, identity) for power in (1, 2)]
    return np.array([*traces, -2 * value * error.magnitude])


@remembered
def _square_curve(design: Design) -> Tabulated:
    return Tabulated(filter_of(design.error), partial(_square_traces, design.error))


def effects_beside_remainder(
    design: Design, fit: Fit, precision: Array, slope: Array | None = None
) -> Outcome:
    """Test phi = 0 in the covariance phi J (x) I + V (x) (B'B)^-1.

    `precision` is the inverse of V, and `slope` the derivative of V in a parameter
    that the fit estimated, if it has one. Under the null each derivative of the
    covariance, times its inverse, is one Kronecker product, so the information is a
    product of traces over time and over space.
    """
    sums = np.einsum("t,itb->ib", precision.sum(axis=0), fit.disturbances)
    value = fit.value("error")
    filtered = sums - value * (design.error.matrix @ sums)
    twice = filtered - value * (design.error.transposed @ filtered)
    trace, square, shared = _square_curve(design)(value).T
    score = ((twice**2).sum(axis=0) / fit.variance - precision.sum() * trace) / 2

    first, second = 2 * filter_of(design.error).traces(value)
    units = np.full_like(trace, design.units)
    in_space = np.array(
        [[square, shared, trace], [shared, second, first], [trace, first, units]]
    )
    identity = np.eye(design.periods)
    # In order: phi, the error parameter, the variance, and any parameter of V.
    times, spaces = [precision @ np.ones_like(identity), identity, identity], [0, 1, 2]
    if slope is not None:
        times, spaces = [*times, precision @ slope], [*spaces, 2]
    in_time = np.einsum("rij,sji->rs", times, times)
    information = in_time * in_space[np.ix_(spaces, spaces)].transpose(2, 0, 1) / 2
    values = standardize(score, efficient_variance(information), information[:, 0, 0])
    return Outcome(values, fit.reason or NO_VARIANCE)


def effects_given_remainder_error(scores: Scores) -> Outcome:
    """Return Baltagi, Song and Koh's (2003) conditional test for random effects."""
    design, fit = scores.design, fitted(scores.block, ["error"])
    return effects_beside_remainder(design, fit, np.eye(design.periods))


_BSK = "Baltagi, Song and Koh (2003)"
_REMAINDER = Hypothesis(("error",), "remainder")


def _test(
    name: str,
    null: str,
    compute: Callable[[Scores], Outcome],
    source: str,
    given: Hypothesis,
    alternative: Hypothesis | None = None,
) -> Test:
    """Declare a test whose null model has the terms `given`, and no effects."""
    return Test(
        name,
        null,
        {"classic": Formula(compute, source, written_out=name != "effects")},
        kind="variance",
        needs=[
            raw_panel,
            exogenous,
            *[balanced("effects"), few_levels("effects")] * (name != "effects"),
        ],
        effects=always("pooled"),
        hypotheses=(given, alternative or given._replace(extra="effects")),
        resample="cells",  # whole units would keep their effects
    )


TESTS = [
    _test(
        "effects_joint",
        f"{NO_EFFECTS}, {NO_LAG} and {NO_ERROR}",
        effects_joint,
        f"{HE_LIN}, (3.1)",
        OLS,
        BOTH._replace(extra="effects"),
    )._replace(kind="joint", df=3),
    _test(
        "effects_and_error",
        f"{NO_EFFECTS} and {NO_ERROR}",
        effects_and_error,
        _BSK,
        OLS,
        _REMAINDER,
    )._replace(kind="mixture", df=2),
    _test("effects", NO_EFFECTS, effects, f"{HE_LIN}, 3.2", OLS),
    *(
        _test(
            f"effects_given_{name}",
            f"{NO_EFFECTS}, given {words}",
            partial(effects, given=given.terms),
            f"{HE_LIN}, {equation}",
            given,
        )
        for name, words, equation, given in (
            ("error", "an error process", "(3.2)", ERROR),
            ("lag", "a lag", "3.2", LAG),
            ("both", "a lag and an error process", "(3.3)", BOTH),
        )
    ),
    _test(
        "effects_given_remainder_error",
        f"{NO_EFFECTS}, given an {SPARING}",
        effects_given_remainder_error,
        _BSK,
        ERROR,
        _REMAINDER,
    ),
]
