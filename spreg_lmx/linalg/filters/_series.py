"""log det(I - rW) without a factorization, for maps too large to factor many times.

It is the series -sum_k r^k tr(W^k) / k. The low powers are exact. Each higher one is
split into its best fit by the low ones, whose trace is known, and a remainder R, whose
trace is the average of z'Rz over a few fixed vectors z of random signs.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackError, eigs

from ..._memo import remembered
from ..._typing import Array, Sparse
from .._interpolation import Curve
from .._operators import Weights
from .._signs import fixed_signs
from ._lu import cheapest_form
from ._spectrum import cyclic_part, row_norm

_PROBED = 40  # powers; the traces of later ones continue geometrically
_TERMS = 2_000  # in all, which reach to within 0.002 of the end of the range
_TAIL = 0.03  # the most weight that `traces` leaves to powers that are not probed
_SIGNS, _FEWEST, _MOST = 400_000, 2, 32  # numbers in all the probes, and their count
_PRODUCTS = 1e7  # multiplications, up to which W^2 is formed
_SMALL = 100  # units, up to which ARPACK is no use


def spectral_radius(matrix: Sparse) -> float:
    """Return the largest modulus of an eigenvalue, to about three digits."""
    bound, sums = row_norm(matrix), matrix.sum(axis=1)
    if np.allclose(sums[sums != 0], bound, rtol=1e-9) and sums.mean() > 0.9 * bound:
        return bound
    matrix = cyclic_part(matrix)
    if matrix.shape[0] <= _SMALL or not matrix.nnz:
        values = np.linalg.eigvals(matrix.toarray()) if matrix.nnz else np.zeros(1)
    else:
        try:
            start = np.ones(matrix.shape[0])
            values = eigs(matrix, 1, v0=start, tol=1e-3, maxiter=100)[0]
        except ArpackError:
            return bound  # safe: a parameter's range can only come out narrower
    return float(np.abs(values).max()) or bound


def _exact_traces(w: Sparse) -> Array:
    """Return tr(W^k) from k = 0 to 4, or to 2 if W^2 would be much fuller than W."""
    units, transposed = w.shape[0], w.T.tocsr()
    traces = [units, w.trace(), w.multiply(transposed).sum()]
    products = np.diff(w.indptr).astype(float) @ np.diff(transposed.indptr)
    if products <= _PRODUCTS:
        square = w @ w
        traces += [square.multiply(transposed).sum(), square.multiply(square.T).sum()]
    return np.array(traces)


def power_traces(w: Sparse, probed: int = _PROBED) -> Array:
    """Return tr(W^k) for k = 1, 2 and so on, where W has a spectral radius of one."""
    exact, units = _exact_traces(w), w.shape[0]
    count = int(np.clip(_SIGNS // units, _FEWEST, _MOST))
    quick = cheapest_form(w)
    powers = [fixed_signs(units, count)]
    for _ in exact[1:]:
        powers.append(quick @ powers[-1])
    low, latest = np.reshape(powers, (len(exact), -1)), powers[-1]
    gram = low @ low.T / count
    correction = np.linalg.lstsq(gram, exact - gram[0], rcond=1e-10)[0]
    weights = (low[0] + correction @ low) / count
    traces = list(exact[1:])
    while len(traces) < probed:
        latest = quick @ latest
        traces.append(weights @ latest.ravel())
    decay = np.clip(traces[-1] / traces[-3], 0, 1) if traces[-3] > 0 else 0.0
    tail = np.outer(decay ** np.arange(1, (_TERMS - probed) // 2 + 1), traces[-2:])
    return np.concatenate([traces, tail.ravel()])


class SeriesFilter:
    """The range of r and log det(I - rW), with the methods that `Filter` has for them.

    The range is that in which the series converges, |r| < 1 / spectral radius.
    """

    def __init__(self, matrix: Sparse) -> None:
        self.matrix = sparse.csr_array(matrix)
        self.largest = spectral_radius(self.matrix)
        self.smallest = -self.largest
        self._curve = Curve(self._sum)

    @remembered
    def _traces(self, probed: int) -> Array:
        return power_traces(self.matrix / self.largest, probed)

    def _sum(self, logit: float) -> float:
        powers = np.cumprod(np.full(_TERMS, np.tanh(logit / 2)))
        return float(-(powers / np.arange(1, _TERMS + 1)) @ self._traces(_PROBED))

    def value(self, logit: Array | float) -> Array:
        """Return r at its logit s."""
        return np.tanh(logit / 2) / self.largest

    def logdet(self, logits: Array) -> Array:
        """Return log det(I - rW)."""
        return self._curve(logits)[..., 0]

    rough_logdet = logdet

    def traces(self, value: float) -> list[float]:
        """Return tr G and tr GG, for G = W(I - rW)^-1."""
        radius, probed = self.largest, _PROBED
        while abs(value * radius) ** probed > _TAIL:
            probed *= 3
        series = np.polynomial.Polynomial(radius * self._traces(probed))
        return [series(value * radius), radius * series.deriv()(value * radius)]


@remembered
def series_of(weights: Weights) -> SeriesFilter:
    """Return the series of some weights, made once."""
    return SeriesFilter(weights.matrix)
