"""The test for an error process that spares the random effects."""

from .._declaration import (
    BALTAGI_YANG,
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
from .._typing import Array
from ..forms._scores import Outcome, Parameter, Scores
from ..likelihood._random_effects import Whitened
from ..linalg._operators import Weights
from ..regression._time import quasi_demean

SPARING = "error process that spares the unit effects"


class Remainder:
    """The score's matrix when the error process spares the unit effects.

    On whitened data it is W, with the unit means scaled by theta^2.
    """

    def __init__(self, weights: Weights, theta: Array, periods: int) -> None:
        self.weights, self._theta, self._periods = weights, theta, periods
        self.diagonal = weights.diagonal
        self.magnitude = weights.magnitude

    def _average(self, power: int) -> Array:
        return (self._periods - 1 + self._theta ** (2 * power)) / self._periods

    @property
    def cube(self) -> Array:
        return self._average(3) * self.weights.cube

    def symmetric(self, wz: Array, wtz: Array) -> Array:
        return quasi_demean(wz + wtz, self._theta**2)

    def quadratic(self, block: Array) -> Array:
        return self.weights.quadratic(quasi_demean(block, self._theta))

    def inner(self, _other: "Remainder") -> Array:
        return self._average(2) * self.weights.inner(self.weights)


def remainder_error(scores: Scores) -> Outcome:
    """Return Baltagi and Yang's (2013) (3.6) or (3.8), by the family of the scores."""
    design = scores.design
    assert isinstance(design, Whitened)
    return scores.single(
        Parameter(Remainder(design.error, design.theta, design.periods))
    )


TESTS = [
    Test(
        "remainder_error",
        f"no {SPARING}, given random effects",
        {
            "classic": Formula(remainder_error, f"{BALTAGI_YANG}, (3.6)"),
            "standardized": Formula(remainder_error, f"{BALTAGI_YANG}, (3.8)"),
        },
        needs=[raw_panel, exogenous, balanced("lm_opg's error"), few_levels("lm_opg")],
        effects=always("random"),
        hypotheses=(OLS, Hypothesis(("error",), "remainder")),
    )
]
