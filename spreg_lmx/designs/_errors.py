"""The error laws of the papers, and the response of a spatial model."""

import numpy as np
from scipy import sparse

from .._typing import Array, Matrix, Seed
from ..inputs._options import check_choice
from ..linalg.filters._lu import LU, identity_like

LAWS = ("normal", "mixture", "lognormal", "chisquare")
_OUTLIERS = 0.05  # their share of the mixture, in all three papers


def errors(
    law: str,
    shape: int | tuple[int, ...],
    *,
    outlier_scale: float = 10.0,
    serial: float = 0.0,
    rng: Seed = None,
) -> Array:
    """Draw errors with mean zero and variance one.

    .. versionadded:: 0.1.0

    Parameters
    ----------
    law : {"normal", "mixture", "lognormal", "chisquare"}
        The mixture is normal with 5% outliers; the chi-square has 3 degrees of
        freedom.
    shape : int or tuple of int
        For a panel, units are on the first axis and periods on the second.
    outlier_scale : float
        The outliers' standard deviation over the others': 10 in
        :cite:t:`BaltagiYang2013`, 5 in :cite:t:`Yang2009`, 4 in :cite:t:`Yang2015`.
    serial : float
        The coefficient of a stationary AR(1) process along the second axis.
    rng : int or numpy.random.Generator, optional
        The source of randomness.

    Returns
    -------
    numpy.ndarray

    Raises
    ------
    ValueError
        If `law` is unknown, or `serial` has no second axis or is not inside (-1, 1).

    Examples
    --------
    >>> import spreg_lmx as lmx
    >>> draws = lmx.designs.errors("chisquare", (50_000, 2), serial=0.8, rng=0)
    >>> round(float(draws.var()), 1), round(float(draws.prod(axis=1).mean()), 1)
    (1.0, 0.8)
    """
    check_choice("law", law, LAWS)
    generator = np.random.default_rng(rng)
    if law == "chisquare":
        draws = (generator.chisquare(3, shape) - 3) / np.sqrt(6)
    else:
        draws = generator.standard_normal(shape)
    if law == "lognormal":
        draws = (np.exp(draws) - np.sqrt(np.e)) / np.sqrt(np.e**2 - np.e)
    if law == "mixture":
        draws[generator.random(shape) < _OUTLIERS] *= outlier_scale
        draws /= np.sqrt(1 - _OUTLIERS + _OUTLIERS * outlier_scale**2)
    if serial:
        if draws.ndim < 2 or not abs(serial) < 1:
            raise ValueError(
                "serial needs a second axis, and must lie between -1 and 1."
            )
        for t in range(1, draws.shape[1]):
            draws[:, t] = (
                serial * draws[:, t - 1] + np.sqrt(1 - serial**2) * draws[:, t]
            )
    return draws


def response(
    w: Matrix,
    signal: Array,
    innovations: Array,
    *,
    lag: float = 0.0,
    error: float = 0.0,
) -> Array:
    """Return y = (I - lag W)^-1 (signal + (I - error W)^-1 innovations).

    .. versionadded:: 0.1.0

    Parameters
    ----------
    w : sparse matrix or array
        The N x N weights.
    signal, innovations : numpy.ndarray
        X times its coefficients, and the errors, with units on the first axis.
    lag, error : float
        The spatial parameters.

    Returns
    -------
    numpy.ndarray

    Examples
    --------
    >>> import numpy as np
    >>> import spreg_lmx as lmx
    >>> w = lmx.designs.group_weights([2])
    >>> lmx.designs.response(w, np.ones(2), np.zeros(2), lag=0.5).tolist()
    [2.0, 2.0]
    """
    matrix = sparse.csr_array(w)

    def spread(values: Array, parameter: float) -> Array:
        if parameter == 0:
            return values
        return LU(identity_like(matrix) - parameter * matrix).solve(values)

    return spread(signal + spread(innovations, error), lag)
