"""log det(I - rW) without a factorization, for maps too large to factor many times.

It is the series -sum_k r^k tr(W^k) / k. The low powers are exact. Each higher one is
split into its best fit by the low ones, whose trace is known, and a remainder R, whose
trace is the average of z'Rz over a few fixed vectors z of random signs.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackError, eigs

from ..._memo import remembered
from ..._typing import Array, Sparse
from .._algebra import row_dot
from .._interpolation import Curve
from .._operators import Weights
from .._signs import fixed_signs
from ._lu import cheapest_form, factors_sparsely
from ._spectrum import cyclic_part, row_norm

_PROBED = 40  # powers; the traces of later ones continue geometrically
_TERMS = 2_000  # in all, which reach to within 0.002 of the end of the range
_TAIL = 0.03  # the most weight that `traces` leaves to powers that are not probed
_TRIFLE = 1e-5  # a weight so small that it needs no more than a third of the probing
_LONGEST, _MOST_TERMS = 360, 2_000_000  # powers that `traces` probes, and that it sums
_SETTLED = 1e-8  # the change in the rate at which the traces fall, once it is steady
_NEGLIGIBLE = 1e-4  # the weight of the last power that `diagonals` takes
_SIGNS, _FEWEST, _MOST = 400_000, 2, 32  # numbers in all the probes, and their count
_PRODUCTS, _FEW = 1e7, 3e5  # multiplications, up to which W^2 is formed; on a network
_LANCZOS = 30  # steps, each of which gives the quadrature a node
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


def _exact_diagonals(w: Sparse) -> Array:
    """Return diag(W^k) from k = 1 to 4, or to 2 if W^2 would be much fuller than W.

    On a network it always is, and the probes do well there without it.
    """
    transposed, ones = w.T.tocsr(), np.ones(w.shape[0])
    diagonals = [w.diagonal(), w.multiply(transposed) @ ones]
    products = np.diff(w.indptr).astype(float) @ np.diff(transposed.indptr)
    if products <= _PRODUCTS and (products <= _FEW or factors_sparsely(w)):
        square = w @ w
        diagonals += [square.multiply(m) @ ones for m in (transposed, square.T)]
    return np.array(diagonals)


def _probes(units: int) -> Array:
    return fixed_signs(units, int(np.clip(_SIGNS // units, _FEWEST, _MOST)))


def power_traces(
    w: Sparse, probed: int = _PROBED, terms: int = _TERMS, known: Array | None = None
) -> Array:
    """Return tr(W^k) for k = 1, 2 and so on, where W has a spectral radius of one.

    `known` holds the diagonals of the first powers, if they are at hand.
    """
    units, known = w.shape[0], _exact_diagonals(w) if known is None else known
    exact, quick = np.append(units, known.sum(axis=1)), cheapest_form(w)
    powers = [_probes(units)]
    count = powers[0].shape[1]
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
        if len(traces) > _PROBED:  # on a network one eigenvalue is soon all that counts
            early, middle, late = traces[-5::2]
            if abs(early * late - middle**2) <= _SETTLED * middle**2:
                break
    decay = np.clip(traces[-1] / traces[-3], 0, 1) if traces[-3] > 0 else 0.0
    tail = np.outer(decay ** np.arange(1, (terms - len(traces)) // 2 + 1), traces[-2:])
    return np.concatenate([traces, tail.ravel()])


def logdet_by_probes(product: Callable[[Array], Array], size: int) -> float:
    """Estimate log det S, given the products with a positive definite S.

    It is the mean of z' log(S) z over the fixed signs z, each by Lanczos quadrature.
    """
    count = int(np.clip(_SIGNS // 10 // size, _FEWEST, _MOST))
    v, before = fixed_signs(size, count) / np.sqrt(size), np.zeros((size, count))
    steps, length = min(_LANCZOS, size), np.zeros(count)
    tridiagonal = np.zeros((count, steps + 1, steps))
    for k in range(steps):
        rest = product(v) - length * before
        tridiagonal[:, k, k] = along = np.einsum("ij,ij->j", v, rest)
        rest -= along * v
        tridiagonal[:, k + 1, k] = length = np.linalg.norm(rest, axis=0)
        before, v = v, rest / length.clip(1e-300)
    nodes, vectors = np.linalg.eigh(tridiagonal[:, :steps])
    return float((vectors[:, 0] ** 2 * np.log(nodes.clip(1e-16))).sum() * size / count)


class SeriesFilter:
    """The range of r and log det(I - rW), with the methods that `Filter` has for them.

    The range is that in which the series converges, |r| < 1 / spectral radius.
    """

    def __init__(self, matrix: Sparse) -> None:
        self.matrix = sparse.csr_array(matrix)
        self.largest = spectral_radius(self.matrix)
        self.smallest = -self.largest
        self._curve = Curve(self._sum)

    @cached_property
    def _known(self) -> Array:
        return _exact_diagonals(self.matrix / self.largest)

    @remembered
    def _traces(self, probed: int, terms: int) -> Array:
        return power_traces(self.matrix / self.largest, probed, terms, self._known)

    def _sum(self, logit: float) -> float:
        powers = np.cumprod(np.full(_TERMS, np.tanh(logit / 2)))
        traces = self._traces(_PROBED, _TERMS)
        return float(-(powers / np.arange(1, _TERMS + 1)) @ traces)

    def value(self, logit: Array | float) -> Array:
        """Return r at its logit s."""
        return np.tanh(logit / 2) / self.largest

    def logdet(self, logits: Array) -> Array:
        """Return log det(I - rW)."""
        return self._curve(logits)[..., 0]

    rough_logdet = logdet

    def traces(self, value: float) -> list[float]:
        """Return tr G and tr GG, for G = W(I - rW)^-1."""
        radius, r = self.largest, value * self.largest
        probed = _PROBED // 3 if abs(r) ** (_PROBED // 3) < _TRIFLE else _PROBED
        while abs(r) ** probed > _TAIL and probed < _LONGEST:
            probed *= 3
        terms = int(np.clip(20 / (1 - abs(r)), _TERMS, _MOST_TERMS))
        traces = radius * self._traces(probed, terms)
        k = np.arange(len(traces))
        return [float(traces @ r**k), radius * float((k * traces)[1:] @ r ** k[:-1])]

    def diagonals(self, value: float) -> Array:
        """Return the diagonals of G and GG, for use in averages over many units.

        Past the known powers, a unit's entry is the mean of z_i (W^k z)_i over the
        probes. That is noisy, but has no bias.
        """
        radius, known = self.largest, self._known
        r, w = value * radius, cheapest_form(self.matrix / radius)
        found = np.zeros((2, w.shape[0]))
        z = latest = _probes(w.shape[0])
        for k in range(_LONGEST):
            if k >= len(known) and abs(r) ** k < _NEGLIGIBLE:
                break
            latest = w @ latest
            own = known[k] if k < len(known) else row_dot(z, latest) / z.shape[1]
            found[0] += r**k * own
            found[1] += k * r ** max(k - 1, 0) * own
        return found * [[radius], [radius**2]]


@remembered
def series_of(weights: Weights) -> SeriesFilter:
    """Return the series of some weights, made once."""
    return SeriesFilter(weights.matrix)
