"""``moran_exact``."""

from dataclasses import replace
from typing import Literal

from .._docstrings import documented
from .._typing import Alternative, ModelLike, WeightsLike
from ..crosssection._moran import (
    eigenvalues,
    exact_tails,
    moran_weights,
    saddlepoint_tails,
    sparse_saddlepoint_tails,
)
from ..estimation._observed import notes_on, observed
from ..forms._choices import too_many_levels
from ..inputs._dataset import read_dataset
from ..inputs._options import check_choice, check_dense_limit
from ..results._notes import warn
from ..results._result import LMResult
from ..suite._catalog import CLASSIC
from ..suite._caveats import own_null
from ..suite._run import run
from ..suite._selection import select

_DENSE_LIMIT = 5_000  # units: a dense matrix of 200 MB, and all its eigenvalues
_SPARSE_FROM = 1_500  # units from which a saddlepoint avoids the eigenvalues' n^3
_METHODS = {
    "exact": (exact_tails, "Imhof (1961)"),
    "saddlepoint": (saddlepoint_tails, "Tiefelsdorf (2002)"),
}


@documented
def moran_exact(
    model: ModelLike,
    w: WeightsLike,
    *,
    method: Literal["exact", "saddlepoint"] = "exact",
    alternative: Alternative | None = None,
) -> LMResult:
    """Test Moran's I of the residuals against its finite-sample distribution.

    The null hypothesis is no spatial autocorrelation in the errors of a
    cross-section. The p-value assumes fixed regressors and independent normal errors
    of one variance; under those it needs no large sample.

    .. versionadded:: 0.1.0

    Parameters
    ----------
    {model}
    {w}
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

    Raises
    ------
    {input_errors}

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
    data = read_dataset(model, w)
    select(data, CLASSIC, "moran", alternative)
    units = len(data.y)
    if method == "exact":
        check_dense_limit(
            "The exact method", units, _DENSE_LIMIT, "Use method='saddlepoint'."
        )
    block = observed(data, None, written_out=True)
    design, weights = block.design, moran_weights(block.design)
    if why := too_many_levels(data):
        raise ValueError(f"moran_exact {why}. Use lm_standardized with refine=True.")
    normal = run(data, CLASSIC, ["moran"], alternative)["moran"]
    warn(notes_on(data))
    notes = tuple(notes_on(data) + own_null(data))
    if normal.reason:
        return replace(normal, notes=notes)
    ratio = block.quadratic(weights).item() / units
    tails = None
    if method == "saddlepoint" and units > _SPARSE_FROM:
        tails = sparse_saddlepoint_tails(design, ratio)
    if tails is None:
        check_dense_limit(
            "A saddlepoint this extreme", units, _DENSE_LIMIT, "Use lm_classic."
        )
        tails = tails_of(eigenvalues(design) - ratio)
    pvalues = {
        "less": tails[0],
        "greater": tails[1],
        "two-sided": min(1.0, 2 * min(tails)),
    }
    total = float(weights.matrix.sum())
    return replace(
        normal,
        pvalue=pvalues[normal.alternative],
        reference=reference,
        classic=normal,
        notes=notes,
        estimate=ratio * units / total if total else None,
    )
