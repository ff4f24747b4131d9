"""``upgrade``: the corrected tests, written into a copy of a spreg model."""

import copy
import re
from typing import Any

from .._docstrings import documented
from .._typing import Effects, ModelLike, WeightsLike
from ..inputs.fits._spreg import spreg_classes
from ..results._collection import Results
from ._tests import lm_standardized

_ATTRIBUTES = {
    "error": "slm_error",
    "lag": "slm_lag",
    "robust_error": "srlm_error",
    "robust_lag": "srlm_lag",
    "joint": "slm_sarma",
    "components": "slm_components",
}
_LAST_LINE = re.compile(r"^=+ END OF REPORT =+\s*\Z|\Z", re.MULTILINE)


def _block(results: Results) -> str:
    scale = "With one DF, VALUE and CLASSIC are signed; spreg prints their squares."
    return f"\n{results}\n* {scale}\n"


@documented
def upgrade(
    model: ModelLike,
    w: WeightsLike,
    *,
    w_error: WeightsLike | None = None,
    effects: Effects | None = None,
) -> Any:
    """Return a copy of a spreg model that also reports the standardized tests.

    They are the tests of :func:`lm_standardized`: of no error process, no lag, or
    neither. They assume exogenous regressors and independent errors of one variance.

    .. versionadded:: 0.1.0

    Parameters
    ----------
    model : fitted spreg model
        It is left as it is.
    {w}
    {w_error}
    {effects}

    Returns
    -------
    spreg model
        Its ``summary`` ends with the corrected tests. It gains ``slm_error``,
        ``slm_lag``, ``srlm_error``, ``srlm_lag``, ``slm_sarma`` and, for a
        cross-section, ``slm_components``, each a pair (chi-square, p-value) as spreg's
        ``lm_error`` is; the last p-value is one-sided. ``slm_results`` holds the
        :class:`Results`.

    Raises
    ------
    {input_errors}

    References
    ----------
    :cite:t:`BaltagiYang2013`.

    Examples
    --------
    >>> import spreg_lmx as lmx
    >>> model, w = lmx.designs.columbus()
    >>> better = lmx.upgrade(model, w)
    >>> [round(value, 4) for value in better.slm_error]
    [8.7528, 0.0031]
    >>> "STANDARDIZED" in better.summary, "STANDARDIZED" in model.summary
    (True, False)
    """
    if not spreg_classes(model):
        raise TypeError(
            f"upgrade needs a fitted spreg model; got {type(model).__name__}. For a "
            "CrossSection or a Panel call lm_standardized."
        )
    results = lm_standardized(model, w, w_error=w_error, effects=effects)
    upgraded: Any = copy.deepcopy(model)
    summary = getattr(model, "summary", "")
    if hasattr(model, "slm_results"):
        summary = summary.replace(_block(model.slm_results), "")
    upgraded.summary = _LAST_LINE.sub(
        lambda end: _block(results) + end[0], summary, count=1
    )
    upgraded.slm_results = results
    for test, result in results.items():
        setattr(upgraded, _ATTRIBUTES[test], (result.chi2, result.pvalue))
    return upgraded
