"""Random regressions, sound or degenerate, and every family of tests to run on them."""

from functools import partial
from typing import NamedTuple

import numpy as np
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

import spreg_lmx as lmx

from .cases import container, ring

# Hypothesis also draws the constants that it finds in imported source files, so its
# examples would change with every edit, and with the tests that ran before.
providers.is_local_module_file = lambda _path: False
seeded = partial(
    settings,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)


class Problem(NamedTuple):
    """y is T x N and x is T x N x k."""

    y: np.ndarray
    x: np.ndarray
    w: np.ndarray
    w_error: np.ndarray | None
    effects: str | None

    @property
    def model(self):
        x = self.x.reshape(self.y.size, self.x.shape[2])
        return container(self.y.ravel(), x, self.effects)

    def reordered(self, rng):
        order = rng.permutation(len(self.w))
        both = np.ix_(order, order)
        other = None if self.w_error is None else self.w_error[both]
        y, x = self.y[:, order], self.x[:, order]
        return Problem(y, x, self.w[both], other, self.effects)

    def rescaled(self, rng):
        factor = rng.choice([-1, 1]) * 10 ** rng.uniform(-12, 12)
        return self._replace(y=self.y * factor)

    def rebased(self, rng):
        width = self.x.shape[2]
        turn = np.linalg.qr(rng.normal(size=(width, width)))[0]
        # Under unequal row sums a shift in x changes the span of WX.
        shift = rng.normal(size=width) * (np.ptp(self.w.sum(axis=1)) < 1e-12)
        x = (self.x @ turn + shift) * 10 ** rng.uniform(-4, 4, width)
        return self._replace(x=x)

    def reweighted(self, rng):
        one, two = rng.choice([1e-6, 1e6], 2)
        other = None if self.w_error is None else self.w_error * two
        return self._replace(w=self.w * one, w_error=other)


def _groups(units):
    return np.arange(units) * 3 // max(units, 6)


def _group_weights(units, _):
    same = _groups(units)[:, None] == _groups(units)
    return same / np.maximum(same.sum(axis=1, keepdims=True) - 1, 1)


def _sound(units, rng):
    return ring(units, rng.integers(2**31))


WEIGHTS = {
    "sound": _sound,
    "binary": lambda n, rng: 1.0 * (_sound(n, rng) > 0),
    "islands": lambda n, rng: _sound(n, rng) * (np.arange(n) % 3 > 0)[:, None],
    "one link": lambda n, _: np.outer(np.eye(n)[0], np.eye(n)[1]),
    "pairs": lambda n, _: 1.0 * (np.arange(n)[:, None] // 2 == np.arange(n) // 2),
    "star": lambda n, _: np.add.outer(np.eye(n)[0], np.eye(n)[0]),
    "cycle": lambda n, _: np.roll(np.eye(n), 1, axis=1),
    "acyclic": lambda n, rng: np.triu(_sound(n, rng)),
    "complete": lambda n, _: np.full((n, n), 1 / (n - 1)),
    "groups": _group_weights,
    "negative": lambda n, rng: -_sound(n, rng),
    "mixed signs": lambda n, rng: _sound(n, rng) * rng.normal(size=(n, n)),
    "antisymmetric": lambda n, rng: (half := _sound(n, rng)) - half.T,
}
# Each takes two sound regressors, and the weights.
REGRESSORS = {
    "sound": lambda x, _: x,
    "none": lambda x, _: x[..., :0],
    "constant": lambda x, _: np.full_like(x, 0.3),
    "duplicate": lambda x, _: x[..., [0, 1, 0]],
    "lagged": lambda x, w: np.dstack([x, w @ x]),
    "fixed in time": lambda x, _: x[:1] + 0 * x,
    "common to units": lambda x, _: x[:, :1] + 0 * x,
    "one row": lambda x, _: np.dstack([x, x[..., 0] == x[0, 0, 0]]),
    "group dummies": lambda x, _: np.dstack([x, _cell_dummies(*x.shape[:2])]),
    "only group dummies": lambda x, _: _cell_dummies(*x.shape[:2]),
}
# Each takes the regression line and the errors.
RESPONSES = {
    "sound": lambda line, noise: line + noise,
    "perfect": lambda line, _: line,
    "nearly perfect": lambda line, noise: line + 1e-5 * noise,
    "binary": lambda _, noise: 1.0 * (noise > 0),
    "spike": lambda _, noise: 1.0 * (noise == noise.max()),
    "fixed in time": lambda line, noise: line + noise[:1],
    "common to units": lambda line, noise: line + noise[:, :1],
}


def _cell_dummies(periods, units):
    cells = 3 * np.arange(periods)[:, None] + _groups(units)
    return np.eye(3 * periods)[cells]


def problem(
    seed, effects, units, periods, second, weights="sound", x="sound", y="sound"
):
    """Draw a problem; `second` asks for other weights in the error process."""
    rng = np.random.default_rng(seed)
    shape = (periods if effects else 1, units)
    w = WEIGHTS[weights](units, rng) * (1 - np.eye(units))
    regressors = REGRESSORS[x](rng.normal(size=(*shape, 2)), w)
    line = 1 + regressors @ rng.normal(size=regressors.shape[2])
    noise = rng.normal(size=shape) + rng.normal(size=units)
    other = _sound(units, rng) if second else None
    return Problem(RESPONSES[y](line, noise), regressors, w, other, effects)


def _family(function, **options):
    return lambda p: function(p.model, p.w, w_error=p.w_error, **options)


def _moran(p):
    methods = ("exact", "saddlepoint")
    return {name: lmx.moran_exact(p.model, p.w, method=name) for name in methods}


FAMILIES = {
    "classic": _family(lmx.lm_classic, tests="all"),
    "standardized": _family(lmx.lm_standardized, tests="all"),
    "baltagi-yang": _family(lmx.lm_standardized, kurtosis="baltagi-yang"),
    "opg": _family(lmx.lm_opg, tests="all"),
    "opg homoskedastic": _family(lmx.lm_opg, centering="homoskedastic"),
    "opg none": _family(lmx.lm_opg, tests="all", centering="none"),
    "serial": _family(lmx.serial_correlation, tests="all"),
    "moran": _moran,
}
ORDER_MATTERS = ("opg homoskedastic", "opg none")
