"""``moran_exact``."""

from dataclasses import replace
from typing import Any

from ..crosssection._moran import (
    eigenvalues,
    exact_tails,
    saddlepoint_tails,
    sparse_saddlepoint_tails,
)
from ..inputs._options import check_choice, check_dense_limit
from ..results._result import LMResult
from ._families import CLASSIC
from ._run import result_of
from ._selection import select
from ._study import Study

_DENSE_LIMIT = 5_000
_SPARSE_FROM = 1_500
_METHODS = {
    "exact": (exact_tails, "Imhof (1961)"),
    "saddlepoint": (saddlepoint_tails, "Tiefelsdorf (2002)"),
}


def moran_exact(
    model: Any, w: Any, *, method: str = "exact", alternative: str | None = None
) -> LMResult:
    """Test Moran's I of the residuals against its finite-sample distribution.

    The null hypothesis is no spatial autocorrelation in the errors of a
    cross-section. The p-value assumes fixed regressors and independent normal errors
    of one variance; under those it needs no large sample.

    Parameters
    ----------
    model, w
        As in :func:`lm_classic`.
    method : {"exact", "saddlepoint"}
        The exact p-value needs a dense matrix, and has a limit of 5,000 units. The
        saddlepoint approximation is close to it, and sparse for large samples.
    alternative : {"two-sided", "greater", "less"}, optional
        The default, two-sided, is twice the smaller tail.

    Returns
    -------
    LMResult
        ``statistic`` is the standardized I, ``estimate`` is I itself, and ``classic``
        has the p-value of the normal approximation.

    References
    ----------
    :cite:t:`Imhof1961`; :cite:t:`Tiefelsdorf2002`.

    Examples
    --------
    >>> import spreg_lmx as lmx
    >>> model, w = lmx.designs.columbus()
    >>> result = lmx.moran_exact(model, w, alternative="greater")
    >>> round(result.pvalue, 5), round(result.classic.pvalue, 5)
    (0.00508, 0.00226)
    """
    tails_of, reference = _METHODS[check_choice("method", method, _METHODS)]
    study = Study(model, w)
    select(CLASSIC, study.data, "moran", alternative)
    if method == "exact":
        check_dense_limit(
            "The exact method", study.units, _DENSE_LIMIT, "Use method='saddlepoint'."
        )
    block = study.observed(None)
    design, outcome = (
        block.regression.design,
        CLASSIC.evaluate(block, ["moran"])["moran"],
    )
    normal = result_of("moran", outcome, alternative)
    notes = tuple(study.notes())
    if normal.reason:
        return replace(normal, notes=notes)
    observed = block.residuals.quadratic(design.error).item() / study.units
    tails = None
    if method == "saddlepoint" and study.units > _SPARSE_FROM:
        tails = sparse_saddlepoint_tails(design, observed)
    if tails is None:
        check_dense_limit(
            "A saddlepoint this extreme", study.units, _DENSE_LIMIT, "Use lm_classic."
        )
        tails = tails_of(eigenvalues(design) - observed)
    pvalues = {
        "less": tails[0],
        "greater": tails[1],
        "two-sided": min(1.0, 2 * min(tails)),
    }
    total = float(design.error.matrix.sum())
    return result_of(
        "moran",
        outcome,
        alternative,
        pvalue=pvalues[normal.alternative],
        reference=reference,
        classic=normal,
        notes=notes,
        estimate=observed * study.units / total if total else None,
    )
