"""The plain, robust and joint tests of a lag and an error process, and components."""

from collections.abc import Callable

from .._declaration import (
    BALTAGI_YANG,
    BOTH,
    DERIVED,
    ERROR,
    HE_LIN,
    LAG,
    MANUAL,
    NO_ERROR,
    NO_LAG,
    OLS,
    YANG_2009,
    YANG_2015,
    Formula,
    Hypothesis,
    Test,
    cross_section,
    exogenous,
    gls,
)
from ..forms._choices import too_many_levels
from ..forms._scores import Family, Outcome, Parameter, Scores
from ..inputs._layout import Dataset


def error(scores: Scores) -> Outcome:
    return scores.error()


def lag(scores: Scores) -> Outcome:
    return scores.lag()


def robust_error(scores: Scores) -> Outcome:
    return scores.robust(scores.error_term, scores.lag_term)


def robust_lag(scores: Scores) -> Outcome:
    return scores.robust(scores.lag_term, scores.error_term)


def joint(scores: Scores) -> Outcome:
    """Return q'V^-1 q, as the sum of two uncorrelated squares."""
    rest = robust_lag(scores)
    return Outcome(scores.error().values ** 2 + rest.values**2, rest.reason)


def components(scores: Scores) -> Outcome:
    """Test the term WW' in the covariance."""
    return scores.single(Parameter(scores.design.outer))


def _two_stages(data: Dataset, family: Family) -> str | None:
    """Anselin and Kelejian's test takes instruments, but not beside random effects."""
    return exogenous(data, family) if data.effects == "random" else None


def _nothing_absorbed(data: Dataset, _family: Family) -> str | None:
    if too_many_levels(data) or (data.cells and data.effects == "fixed"):
        return (
            "this centring has no form for very many absorbed dummies, or for "
            "unbalanced fixed effects; use centering='heteroskedastic'"
        )
    return None


_HE_LIN = dict.fromkeys(["pooled", "random"], f"{HE_LIN}, section 3")
PANEL_SOURCES = _HE_LIN | {"fixed": f"{HE_LIN}, on orthogonal deviations"}


def _yang(equation: int) -> str:
    return f"{YANG_2015}, ({equation})"


def _in_each_family(
    compute: Callable[[Scores], Outcome], classic: str, uncentred: str = MANUAL
) -> dict[str, Formula]:
    """Return the formulas of a test that every family has, given its sources."""
    return {
        "classic": Formula(compute, classic, PANEL_SOURCES, [exogenous, gls], True),
        "standardized": Formula(compute, needs=[exogenous, gls], default=True),
        "opg": Formula(compute, default=True),
        "opg_none": Formula(compute, uncentred, DERIVED, [exogenous], True),
    }


TESTS = [
    Test(
        "error",
        NO_ERROR,
        _in_each_family(error, _yang(10), _yang(38))
        | {
            "classic": Formula(
                error,
                _yang(10),
                _HE_LIN
                | {
                    "fixed": f"{BALTAGI_YANG}, (3.9)",
                    "instruments": "Anselin and Kelejian (1997)",
                },
                [_two_stages, gls],
                True,
            ),
            "standardized": Formula(
                error,
                f"{BALTAGI_YANG}, (2.5)",
                DERIVED | {"fixed": f"{BALTAGI_YANG}, (3.10)"},
                [exogenous, gls],
                True,
            ),
            "opg_homoskedastic": Formula(
                error,
                f"{BALTAGI_YANG}, (2.7)",
                DERIVED,
                [exogenous, _nothing_absorbed],
                True,
                written_out=True,
            ),
        },
        hypotheses=(OLS, ERROR),
    ),
    Test(
        "lag",
        NO_LAG,
        _in_each_family(lag, _yang(17), _yang(39))
        | {"standardized": Formula(lag, _yang(18), DERIVED, [exogenous, gls], True)},
        hypotheses=(OLS, LAG),
    ),
    # A robust statistic's distribution moves with the other parameter, whose
    # unrestricted estimate is correlated with it. Its restricted one is not.
    Test(
        "robust_error",
        f"{NO_ERROR}, robust to a small lag",
        _in_each_family(robust_error, _yang(36)),
        hypotheses=(LAG, BOTH),
        restricted=True,
    ),
    Test(
        "robust_lag",
        f"{NO_LAG}, robust to a small error process",
        _in_each_family(robust_lag, _yang(37)),
        hypotheses=(ERROR, BOTH),
        restricted=True,
    ),
    Test(
        "joint",
        f"{NO_LAG} and {NO_ERROR}",
        _in_each_family(joint, _yang(33), _yang(40)),
        kind="joint",
        df=2,
        hypotheses=(OLS, BOTH),
    ),
    Test(
        "components",
        "no spatial error components",
        {
            "classic": Formula(components, f"{YANG_2009}, (2)", default=True),
            "standardized": Formula(components, f"{YANG_2009}, (3)", default=True),
        },
        kind="variance",
        needs=[cross_section, exogenous],
        hypotheses=(OLS, Hypothesis((), "components")),
    ),
]
