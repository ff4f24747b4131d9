"""``kept_sample``: the rows and the weights that the tests use, for other programs."""

import numpy as np
from scipy import sparse

from .._docstrings import documented
from .._typing import Array, HasSparse, ModelLike, WeightsLike
from ..results._notes import warn
from ._dataset import read_dataset
from .weights._matrices import submatrix


@documented
def kept_sample(model: ModelLike, w: WeightsLike) -> tuple[Array, HasSparse]:
    """Return the rows that the tests use and the weights cut to them, to fit in spreg.

    .. versionadded:: 0.2.0

    Parameters
    ----------
    {model}
    {w}

    Returns
    -------
    rows : numpy.ndarray
        Positions in the caller's data, for ``df.iloc[rows]`` or ``y[rows]``. They are
        in spreg's layout: the order of the returned weights, period by period. Wide
        data count as stacked in that layout.
    w : libpysal.weights.W
        For a cross-section or a balanced panel, the weights among the units that stay,
        with their ids. A panel that is unbalanced, has case weights, or whose weights
        change has a unit here for each row, linked within its period only: fit it as a
        cross-section, with dummies for any effects.

    Raises
    ------
    {input_errors}

    Examples
    --------
    >>> import numpy as np
    >>> import spreg
    >>> import spreg_lmx as lmx
    >>> model, w = lmx.designs.columbus()
    >>> y, x = model.y.copy(), model.x[:, 1:]
    >>> y[[3, 17]] = np.nan
    >>> data = lmx.CrossSection(y, x, missing="drop")
    >>> rows, cut = lmx.kept_sample(data, w)
    >>> fit = spreg.OLS(y[rows], x[rows], cut, spat_diag=True)
    >>> cut.n, bool(np.isclose(fit.lm_lag[0], lmx.lm_classic(data, w)["lag"].chi2))
    (47, True)
    """
    from libpysal.weights import WSP

    data = read_dataset(model, w)
    warn(data.notes)
    matrix, ids = data.lag, None
    rows = data.source.ravel("F")
    if data.cells is not None:
        order = np.argsort(data.cells.period, kind="stable")
        rows, matrix = rows[order], submatrix(matrix, order)
    else:
        units = range(data.shape[0]) if data.units is None else data.units.tolist()
        ids = [unit if data.ids is None else data.ids[unit] for unit in units]
    cut = WSP(sparse.csr_matrix(matrix), id_order=ids).to_W(silence_warnings=True)
    return rows, cut
