"""The columns of the general model, with case weights and unit effects dealt with."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from .._typing import Array, Matrix
from ..forms._fixed import FixedEffects
from ..forms._prepare import operators
from ..inputs._dataset import Dataset
from ..linalg._algebra import lagged, over_time
from ..linalg._basis import magnitudes, orthonormalize
from ..regression._absorbed import Absorbed
from ..regression._instruments import lagged_level
from ..regression._scale import case_roots


def flat(columns: Array) -> Array:
    """Stack the first two axes of an (N, T, k) array."""
    return columns.reshape(columns.shape[0] * columns.shape[1], columns.shape[2])


def join(*parts: Array) -> Array:
    """Set (N, T, k) arrays side by side."""
    return np.concatenate(parts, axis=2)


def off(basis: Array, values: Array) -> Array:
    """Project off an orthonormal basis."""
    inside = flat(basis) @ (flat(basis).T @ flat(values))
    return values - inside.reshape(values.shape)


def indicators(labels: Array) -> Matrix:
    """Return a sparse dummy for each label."""
    return sparse.csr_array((np.ones(len(labels)), (np.arange(len(labels)), labels)))


def _orthonormal(values: Array, before: Array) -> tuple[Array, list[int]]:
    """Return a basis and the columns kept; their size `before` sets that of noise."""
    if not values.size:
        return values, []
    basis = orthonormalize(values, magnitudes(before))
    return basis.q[:, :, 0], basis.kept


class Columns:
    """y and Wy, and orthonormal bases of the regressors, each of shape (N, T, k).

    The *dummies* are the constant, absorbed levels, a stacked panel's fixed effects,
    and the columns of zeros and ones that are not lagged. All else is held net of them.
    The basis ``x`` is for the other regressors, ``wx`` for what their lags add, and
    ``z`` for the instruments, which begin with those two. A `whitener` acts on each
    unit's periods.
    """

    def __init__(
        self, data: Dataset, durbin: Sequence[int], whitener: Array | None = None
    ) -> None:
        self._whitener, self._root = whitener, case_roots(data)
        self._deviations = data.effects == "fixed" and data.cells is None
        self.lag, self.error = operators(data)
        self.unit = None if data.cells is None else data.cells.unit
        self.within = data.effects == "fixed" and data.cells is not None
        self.absorbed = None
        if (levels := self.unit if self.within else data.absorb) is not None:
            root = np.ones(len(levels)) if self._root is None else self._root
            self.absorbed = Absorbed(levels, root)

        y = self._working(data.y[..., None])
        self.shape, self.rows = y.shape[:2], y.size
        binary = ((data.x == 0) | (data.x == 1)).all(axis=(0, 1))
        plain = binary & ~np.isin(np.arange(len(binary)), durbin)
        self.dummies = y[..., :0]
        self.dummies = self._basis(data.x[..., plain])[0]
        self.free = self.rows - self.dummies.shape[2]
        self.free -= self.absorbed.count if self.absorbed else 0

        x = data.x[..., ~plain]
        raw = join(x, lagged(data.lag, data.x[..., list(durbin)]))
        both, kept = self._basis(raw)
        self.lagged = [durbin[j - x.shape[2]] for j in kept if j >= x.shape[2]]
        self.x, self.wx = np.split(both, [len(kept) - len(self.lagged)], axis=2)
        yend = raw[..., :0] if data.yend is None else data.yend
        self.yend, self._raw = self._basis(yend)[0], join(raw[..., kept], yend)
        self._pair = join(y, self.lag.apply(y))
        # Taking X out spares the cross products from cancellation.
        pair = off(self.x, self.net(self._pair))
        largest = np.abs(pair[..., 0]).max()
        self.scale = float(largest * np.sqrt(np.mean((pair[..., 0] / largest) ** 2)))
        self.y = pair / self.scale
        self.z = join(both, self._instruments(data, x, both))

    def _working(self, raw: Array) -> Array:
        if not raw.size:
            return raw[:, self._deviations :]
        values = raw if self._root is None else raw * self._root[:, None, None]
        values = FixedEffects.transform(values) if self._deviations else values
        return values if self._whitener is None else over_time(self._whitener, values)

    def _basis(self, raw: Array) -> tuple[Array, list[int]]:
        return _orthonormal(self.net(self._working(raw)), raw)

    def _instruments(self, data: Dataset, x: Array, known: Array) -> Array:
        """Return the instruments beyond X and WX.

        The best one for Wy is the lag of y's mean, a series in W. Its later terms are
        taken along the fitted coefficients only, which keeps the instruments few.
        """
        own = x if data.q is None else join(x, data.q)
        own = own / magnitudes(own) if own.size else own
        first, width = self._working(join(own, lagged(data.lag, own))), own.shape[2]
        design, response = flat(self.net(first)), self.net(self._pair[..., :1])
        scales = np.maximum(np.linalg.norm(design, axis=0), 1e-9)
        slopes = np.linalg.lstsq(design / scales, response.ravel(), rcond=1e-4)[0]
        slopes = (slopes / scales).reshape(2, width).T
        second = self.lag.apply(first[..., width:] @ slopes)
        parts = [first[..., x.shape[2] :], second, self.lag.apply(second[..., 1:])]
        if self.error is not self.lag:
            parts.append(self.error.apply(first[..., :width]))
        if data.dynamic and (level := data.yend) is not None:
            for _ in range(3):
                lifted = replace(data, yend=level)
                parts.append(lagged_level(lifted, self._working, self._root))
                level = lagged(data.lag, level)
        extra = join(*parts)
        return _orthonormal(off(known, self.net(extra)), extra)[0]

    def absorb(self, values: Array) -> Array:
        """Project off the absorbed levels, or the fixed effects of stacked rows."""
        return self.absorbed.project_off(values) if self.absorbed else values

    def net(self, values: Array) -> Array:
        """Project off all the dummies."""
        return off(self.dummies, self.absorb(values))

    def kept(self) -> Array:
        """Return the share of each error's variance that netting leaves."""
        own = self.absorbed.kept[:, None, None] if self.absorbed else 1
        return own - (self.dummies**2).sum(axis=2, keepdims=True)

    def dummy_parts(self, columns: Array) -> Array:
        """Return what netting took from combinations of y, Wy and the regressors."""
        gross = self._pair / magnitudes(self._pair)
        if self._raw.size:
            gross = join(gross, self._working(self._raw / magnitudes(self._raw)))
        net = self.net(gross)
        return (gross - net) @ np.linalg.lstsq(flat(net), flat(columns))[0]

    def by_unit(self, values: Array) -> Array:
        """Sum the rows of each unit."""
        if self.unit is None:
            return values.sum(axis=1)
        starts = np.flatnonzero(np.diff(self.unit, prepend=-1))
        return np.add.reduceat(values[:, 0], starts)

    def by_row(self, values: Array) -> Array:
        """Repeat each unit's values for its rows."""
        return (values if self.unit is None else values[self.unit])[:, None]

    def holds_own_lags(self) -> bool:
        """Tell whether the errors' filter keeps X within the span of X and WX."""
        draw = np.random.default_rng(0).normal
        regressors = join(self.dummies, self.x)
        mixed = regressors @ draw(size=(regressors.shape[2], 1))
        if self.absorbed:
            mixed += self.absorbed.explained(draw(size=mixed.shape))
        image = self.error.apply(mixed)
        rest = off(join(self.x, self.wx), self.net(image))
        inside = (rest**2).sum() <= 1e-12 * (image**2).sum()
        return self.error is self.lag and bool(inside)
