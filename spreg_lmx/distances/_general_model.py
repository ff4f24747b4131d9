"""The columns of the general model and its instruments, net of the dummies."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._typing import Array
from ..forms._design import operators
from ..inputs._layout import Dataset
from ..linalg._algebra import lagged, project_off
from ..linalg._basis import magnitudes, orthonormalize
from ..regression._instruments import lagged_level
from ..regression._scale import Scale, scale_of

_COLLINEAR = 1e-4  # of singular values; weaker directions would only add noise
_NETTED = 1e-9  # of a column's length, below which the dummies have taken all of it


def flat(columns: Array) -> Array:
    """Stack the first two axes of an (N, T, k) array."""
    return columns.reshape(columns.shape[0] * columns.shape[1], columns.shape[2])


def join(*parts: Array) -> Array:
    """Set (N, T, k) arrays side by side."""
    return np.concatenate(parts, axis=2)


def off(basis: Array, values: Array) -> Array:
    """Project (N, T, l) values off an orthonormal (N, T, k) basis."""
    return project_off(basis[:, :, None], values[:, :, None])[0][:, :, 0]


def _basis(values: Array, before: Array) -> tuple[Array, list[int]]:
    """Return a basis and the columns kept; their size `before` sets that of noise."""
    if not values.size:
        return values, []
    basis = orthonormalize(values, magnitudes(before))
    return basis.q[:, :, 0], basis.kept


class GeneralModel:
    """y = lag Wy + yend g + Xb + WXc + Dd + u, on the working scale and times M.

    M projects off the dummies D: the constant, any absorbed effects, and the
    columns of zeros and ones that are not among `durbin`. A `whitener`
    acts on each unit's periods. Every array has the shape (N, T, k).

    Attributes
    ----------
    y
        The columns y and Wy, off X, in units that give the first a mean square of one.
    dummies, yend, x, wx
        Orthonormal bases of D (less what is absorbed), yend, X and what WX adds to X.
    z
        An orthonormal basis of the instruments, which begins with `x` and `wx`.
    lagged
        The columns among `durbin` whose lags add something.
    rows, free
        The number of working rows, and that less the rank of D.
    """

    def __init__(
        self, data: Dataset, durbin: Sequence[int], whitener: Array | None = None
    ) -> None:
        self.scale = scale = (
            scale_of(data, data.effects)
            if whitener is None
            else Scale(data, data.effects, whitener)
        )
        self.lag, self.error = operators(data)
        self.unit_effects = (
            scale.absorbed.units if scale.absorbed else None
        )  # if stacked

        is_dummy = ((data.x == 0) | (data.x == 1)).all(axis=(0, 1))
        is_dummy[[j for j in durbin if j]] = False  # column 0 is the constant
        dummies, x = data.x[..., is_dummy], data.x[..., ~is_dummy]
        self.dummies = _basis(scale.within(scale.working(dummies)), dummies)[0]
        self.rows = self.free = len(flat(self.dummies))
        self.free -= self.dummies.shape[2] + (
            scale.absorbed.count if scale.absorbed else 0
        )

        chosen = data.x[..., list(durbin)]
        if 0 in durbin:  # W1 takes up the origins, which would sway the instruments
            x = join(data.x[..., :1], x - x.mean(axis=(0, 1)))
            chosen = chosen - chosen.mean(axis=(0, 1)) * np.greater(durbin, 0)
        raw = join(x, lagged(data.lag, chosen))
        both, kept = _basis(self.net(scale.working(raw)), raw)
        self.lagged = [durbin[j - x.shape[2]] for j in kept if j >= x.shape[2]]
        self.x, self.wx = np.split(both, [len(kept) - len(self.lagged)], axis=2)
        yend = x[..., :0] if data.yend is None else data.yend
        self.yend = _basis(self.net(scale.working(yend)), yend)[0]

        y = data.y[..., None] / magnitudes(data.y[..., None])
        self._raw = join(y, lagged(data.lag, y), raw[..., kept], yend)
        pair = self.net(scale.working(self._raw[..., :2]))
        rest = off(self.x, pair)  # which spares the cross products from cancellation
        self.y = rest / np.sqrt(np.mean(rest[..., 0] ** 2))

        more = self._instruments(data, x, pair[..., 0])
        self.z = join(both, _basis(off(both, self.net(more)), more)[0])

    def _instruments(self, data: Dataset, x: Array, y: Array) -> Array:
        """Return the instruments beyond X, on the working scale.

        With H = [X, q], they are q, WH and any second W times H. The best instrument
        for Wy is the lag of y's mean, a series in W. Its later terms are taken only
        along the fit y = Hb + WHc, which keeps them few: W^2 Hb, W^2 Hc and W^3 Hc.
        A dynamic panel adds the level of last period's y, times I, W and W^2.
        """
        h = x if data.q is None else join(x, data.q)
        h = self.scale.working(h / magnitudes(h))
        wh = self.lag.apply(h)
        design = flat(self.net(join(h, wh)))
        lengths = np.linalg.norm(design, axis=0)
        lengths[lengths < _NETTED] = np.inf
        slopes = np.linalg.lstsq(design / lengths, y.ravel(), _COLLINEAR)[0] / lengths
        second = self.lag.apply(wh @ slopes.reshape(2, h.shape[2]).T)
        parts = [h[..., x.shape[2] :], wh, second, self.lag.apply(second[..., 1:])]
        if self.error is not self.lag:
            parts.append(self.error.apply(h))
        if data.is_dynamic and (level := data.yend) is not None:
            for _ in range(3):
                lifted = replace(data, yend=level)
                parts.append(lagged_level(lifted, self.scale.working, self.scale.root))
                level = lagged(data.lag, level)
        return join(*parts)

    def net(self, values: Array) -> Array:
        """Apply M."""
        return off(self.dummies, self.scale.within(values))

    def kept(self) -> Array:
        """Return the diagonal of M: the share of each error's variance that is left."""
        hat, absorbed = (
            (self.dummies**2).sum(axis=2, keepdims=True),
            self.scale.absorbed,
        )
        return 1 - hat - (absorbed.leverage.reshape(hat.shape) if absorbed else 0)

    def dummy_parts(self, columns: Array) -> Array:
        """Return (I - M)v, given Mv for combinations v of y, Wy and the regressors."""
        gross = self.scale.working(self._raw / magnitudes(self._raw))
        net = self.net(gross)
        return (gross - net) @ np.linalg.lstsq(flat(net), flat(columns))[0]

    def holds_own_lags(self) -> bool:
        """Tell whether the errors' filter keeps X within the span of X and WX."""
        draw = np.random.default_rng(0).normal
        regressors = join(self.dummies, self.x)
        mixed = regressors @ draw(size=(regressors.shape[2], 1))
        if self.scale.absorbed:
            mixed += self.scale.absorbed.explained(draw(size=mixed.shape))
        image = self.error.apply(mixed)
        rest = off(join(self.x, self.wx), self.net(image))
        inside = (rest**2).sum() <= 1e-12 * (image**2).sum()
        return self.error is self.lag and bool(inside)
