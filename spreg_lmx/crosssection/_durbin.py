"""Tests for spatially lagged regressors, WX, alone and beside the other terms.

Their degrees of freedom count only the lags that add something to X.
"""

from collections.abc import Callable

import numpy as np

from .._declaration import (
    ERROR,
    LAG,
    NO_ERROR,
    NO_LAG,
    OLS,
    Formula,
    Hypothesis,
    Test,
    exogenous,
    gls,
    likelihood,
    own_effects,
)
from .._memo import remembered
from .._typing import Array
from ..forms._choices import too_many_levels
from ..forms._lagged_regressors import lagged_regressors
from ..forms._scores import (
    NO_VARIANCE,
    NOTHING_NEW,
    Family,
    Outcome,
    Scores,
    standardize,
)
from ..inputs._layout import Dataset
from ..linalg._algebra import coordinates, gram, row_dot, times
from . import _information, _robust_durbin
from ._conditional import beside_error, on_random_effects


@remembered
def _directions(scores: Scores) -> Array:
    """Return Z, an orthonormal basis of MWX."""
    design = scores.block.design
    z = lagged_regressors(design, scores.family.durbin, design.lag).mwx
    if scores.design is design:
        return z
    z = scores.design.residual(scores.design.whiten(z))
    values, vectors = np.linalg.eigh(gram(z, z))
    return times(z, vectors / np.sqrt(values)[:, None])


def wx(scores: Scores) -> Outcome:
    """Return e'ZZ'e."""
    z = _directions(scores)
    ze = coordinates(z, scores.residuals.e)
    if z.shape[3] == 0:
        return Outcome(np.full(len(ze), np.nan), NOTHING_NEW, 0)
    return Outcome(row_dot(ze, ze), scores.residuals.reason or NO_VARIANCE, z.shape[3])


def _with_wx(scores: Scores, other: Outcome) -> Outcome:
    lags = wx(scores)
    assert lags.df is not None
    squares = lags.values if lags.df else 0
    return Outcome(squares + other.values**2, other.reason, lags.df + 1)


def durbin_robust_lag(scores: Scores) -> Outcome:
    """Return the lag's score less b'ZZ'e, whose variance is smaller by b'ZZ'b."""
    term, block, z = scores.lag_term, scores.residuals, _directions(scores)
    zb = coordinates(z, block.b)
    score = scores.score(term) - row_dot(zb, coordinates(z, block.e))
    variance = scores.covariance(term, term) - row_dot(zb, zb)
    scale = scores.design.periods * term.operator.magnitude
    return Outcome(standardize(score, variance, scale), block.reason or NO_VARIANCE)


def durbin_joint(scores: Scores) -> Outcome:
    return _with_wx(scores, durbin_robust_lag(scores))


def robust_wx(scores: Scores) -> Outcome:
    """Return the joint test less the lag's."""
    lags, rest = wx(scores), durbin_joint(scores).values - scores.lag().values ** 2
    return lags._replace(values=np.maximum(rest, 0) + 0 * lags.values)


def slx_error_joint(scores: Scores) -> Outcome:
    return _with_wx(scores, scores.error())


def _already_lagged(data: Dataset, _family: Family) -> str | None:
    if any(c.role == "durbin" or c.lag_of is not None for c in data.columns):
        return (
            "The model has lagged regressors already, so only what further lags add, "
            "such as W(WX), is tested"
        )
    return None


def _gls_if_possible(data: Dataset, family: Family) -> str | None:
    """Keep random effects for an OPG test too, as weighting for them gains power."""
    possible = data.cells is None and data.yend is None and not too_many_levels(data)
    return data.effects if possible else own_effects(data, family)


_NO_WX = "no spatially lagged regressors"
_SPREG = "Gaussian score test, as in spreg.LMtests"
_SLX, _SDM, _SDEM = (model._replace(extra="wx") for model in (OLS, LAG, ERROR))


def _at_ols(compute: Callable[[Scores], Outcome]) -> dict[str, Formula]:
    return {"classic": Formula(compute, _SPREG, needs=[exogenous, gls])}


def _at_fit(
    classic: Callable[[Scores], Outcome], opg: Callable[[Scores], Outcome]
) -> dict[str, Formula]:
    needs = [exogenous, likelihood]
    return {
        "classic": Formula(classic, needs=needs, written_out=True),
        "opg": Formula(opg),
    }


def _test(
    name: str, null: str, formulas: dict[str, Formula], *hypotheses: Hypothesis
) -> Test:
    under_null, under_alternative = hypotheses
    return Test(
        name,
        null,
        formulas,
        kind="joint",
        hypotheses=(under_null, under_alternative),
        restricted=True,
        caveats=[_already_lagged],
    )


_ERROR_CAVEATS = [_already_lagged, on_random_effects]

TESTS = [
    _test(
        "wx", _NO_WX, _at_ols(wx) | {"opg": Formula(_robust_durbin.wx)}, OLS, _SLX
    )._replace(effects=_gls_if_possible),
    _test(
        "robust_wx", f"{_NO_WX}, robust to a small lag", _at_ols(robust_wx), LAG, _SDM
    ),
    _test(
        "durbin_robust_lag",
        f"{NO_LAG}, robust to small lagged regressors",
        _at_ols(durbin_robust_lag),
        _SLX,
        _SDM,
    )._replace(kind="signed"),
    _test("durbin_joint", f"{NO_LAG} and {_NO_WX}", _at_ols(durbin_joint), OLS, _SDM),
    _test(
        "slx_error_joint",
        f"{NO_ERROR} and {_NO_WX}",
        _at_ols(slx_error_joint),
        OLS,
        _SDEM,
    ),
    _test(
        "wx_given_lag",
        f"{_NO_WX}, given a lag",
        _at_fit(_information.wx_given_lag, _robust_durbin.wx_given_lag),
        LAG,
        _SDM,
    )._replace(effects=_gls_if_possible),
    _test(
        "wx_given_error",
        f"{_NO_WX}, given an error process",
        _at_fit(_information.wx_given_error, _robust_durbin.wx_given_error),
        ERROR,
        _SDEM,
    )._replace(effects=beside_error, caveats=_ERROR_CAVEATS),
    _test(
        "common_factor",
        "no departure from the error model, within the Durbin model that nests it",
        _at_fit(_information.common_factor, _robust_durbin.common_factor),
        ERROR,
        _SDM,
    )._replace(effects=beside_error, caveats=_ERROR_CAVEATS),
]
