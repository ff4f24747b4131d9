"""Any data as one cross-section: unbalanced, weighted, absorbed or instrumented.

Every dummy is a column of x, the rows are scaled by C, the roots of the case weights,
and each weights matrix is CWC^-1 with a block of W for each period.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from . import standardized
from .algebra import Problem, annihilator, dummies, from_two_scores, residuals, trace
from .problems import multiplier, weights_of


class Case(NamedTuple):
    """A kind of data. A cross-section has no effects."""

    effects: str | None = None
    weights: str = "two matrices"
    missing: float = 0.0
    changing: bool = False  # W differs by period
    time_effects: bool = False
    case_weights: bool = False
    absorb: bool = False
    instrumented: bool = False
    dynamic: bool = False
    units: int = 16
    periods: int = 5

    def __str__(self):
        changed = self._asdict().items() - Case()._asdict().items()
        return "-".join(sorted(k if v is True else f"{k}={v}" for k, v in changed))


def draw(case, seed=0):
    """Return a long frame of skewed data, and the two weights of each period."""
    rng = np.random.default_rng(seed)
    N, T = (case.units, case.periods) if case.effects else (3 * case.units, 1)
    maps = [weights_of(case.weights, N, rng) for _ in range(T)]
    maps = maps if case.changing else maps[:1] * T
    a, b, q1, q2 = rng.normal(size=(4, T, N)) + rng.normal(size=(4, 1, N))
    e = (rng.exponential(size=(T, N)) - 1) * rng.uniform(0.5, 2, N)
    z = 2 * q1 - q2 + a + e + rng.normal(size=(T, N))
    y = 1 + a - b + z * case.instrumented + rng.normal(size=N)
    for t, (w, w_error) in enumerate(maps):
        y[t] += multiplier(w_error, 0.3) @ e[t] + y[t - 1] / 2 * (
            case.dynamic and t > 0
        )
        y[t] = multiplier(w, 0.25) @ y[t]
    time, unit = np.indices((T, N))
    district = np.where(unit == 0, -1, unit % 7)  # one has a single row
    weight = rng.uniform(0.3, 4, (T, N))
    names = ["y", "a", "b", "z", "q1", "q2", "weight", "district", "time", "unit"]
    columns = y, a, b, z, q1, q2, weight, district, time, unit
    frame = pd.DataFrame({n: c.ravel() for n, c in zip(names, columns, strict=True)})
    if case.missing:  # a unit keeps a single row
        kept = rng.random((T, N)) > case.missing
        kept[0, 2], kept[1:, 2] = True, kept[1:, 2] & case.dynamic
        frame = frame[kept.ravel()]
    return frame, maps


@dataclass(frozen=True)
class Stacked(Problem):
    """With instruments, x is the first-stage fit of the `regressors`."""

    rows: pd.DataFrame
    root: np.ndarray
    within: np.ndarray  # projects off the unit effects, if they are fixed
    regressors: np.ndarray
    laggable: np.ndarray
    dynamic: bool
    # Whether the corrections apply for small districts, and for the units' mean errors.
    by_place: bool = False
    by_means: bool = False

    @property
    def unit(self):
        return self.rows["unit"].to_numpy()

    @property
    def count(self):
        """The rows, less the fixed effects."""
        return round(np.trace(self.within))


def _cut(matrices, rows):
    """Link the rows of each period; rows of W that summed to one still do."""
    unit, time = rows["unit"].to_numpy(), rows["time"].to_numpy()
    W = np.array(matrices)[time[:, None], unit[:, None], unit] * (time[:, None] == time)
    if np.allclose(np.sum(matrices, axis=2), 1):
        sums = W.sum(axis=1, keepdims=True)
        W /= np.where(sums > 0, sums, 1)
    return W


def _deviations(unit, root):
    """Return F, whose column t compares row t with the later rows of its unit."""
    F = np.zeros((len(unit), len(unit)))
    for t in range(len(unit)):
        later = root * (unit == unit[t]) * (np.arange(len(unit)) > t)
        if later.any():
            F[:, t] = np.eye(len(unit))[t] - root[t] * later / (later @ later)
            F[:, t] /= np.linalg.norm(F[:, t])
    return F


def stack(case, frame, maps):
    """Write a case out."""
    rows = frame
    if case.dynamic:
        earlier = frame[["unit", "time", "y", "a", "b"]].eval("time = time + 1")
        rows = frame.merge(earlier, on=["unit", "time"], suffixes=("", "0"))
    root = np.sqrt(rows["weight"].to_numpy()) ** case.case_weights

    def scaled(*names):
        return root[:, None] * rows[list(names)].to_numpy()

    factors = {"unit": case.effects == "fixed", "time": case.time_effects}
    factors["district"] = case.absorb
    D = {k: root[:, None] * dummies(rows[k]) for k, used in factors.items() if used}
    x = np.column_stack([root, scaled("a", "b"), *D.values()])
    regressors = instruments = x
    if case.instrumented:
        regressors = np.column_stack([regressors, scaled("z")])
        instruments = np.column_stack([instruments, scaled("q1", "q2")])
    if case.dynamic:
        level = root * (rows["y0"] - rows.groupby("time")["y0"].transform("mean"))
        lagged = _deviations(rows["unit"].to_numpy(), root) @ level.to_numpy()
        regressors = np.column_stack([regressors, scaled("y0")])
        instruments = np.column_stack([instruments, scaled("a0", "b0"), lagged])
    fit = regressors - residuals(regressors, instruments)
    fit[:, : x.shape[1]] = x
    W1, W2 = (root[:, None] * _cut(m, rows) / root for m in zip(*maps, strict=True))
    W2 = W1 if np.array_equal(W1, W2) else W2
    within = annihilator(D["unit"])[0] if "unit" in D else np.eye(len(rows))
    y, laggable = scaled("y")[:, 0], np.c_[root, scaled("a", "b")]
    uneven = bool(case.missing or case.changing or case.case_weights)
    parts = y, fit, W1, W2, rows, root, within, regressors, laggable, case.dynamic
    return Stacked(*parts, by_means=uneven and case.effects == "fixed")


def plain(y, x, w, unit=None):
    """Write out a regression whose x has any constant and dummies as columns."""
    n = len(y)
    rows = pd.DataFrame({"unit": np.arange(n) if unit is None else unit})
    rows["time"] = rows.groupby("unit").cumcount()
    return Stacked(np.ravel(y), x, w, w, rows, np.ones(n), np.eye(n), x, x, False)


def unscaled(p):
    """Return the problem with W itself, which Moran's I keeps."""
    return replace(p, w_error=p.w_error * p.root / p.root[:, None])


def classic(p):
    """Return the five tests, with the traces of PWP and the effects in the fit."""
    M, _ = annihilator(p.x)
    u = M @ p.y
    s = np.sqrt(u @ u / p.count)
    e, b = u / s, M @ p.w @ (p.y - u) / s
    pair = [p.within @ W @ p.within for W in (p.w, p.w_error)]
    covariance = np.array([[trace(A + A.T, B) for A in pair] for B in pair])
    covariance[0, 0] += b @ b
    return from_two_scores([e @ p.w @ e + b @ e, e @ p.w_error @ e], covariance)


def cumulants(p, u):
    """Match the residuals' third and fourth moments to those of Pe."""
    P, v = p.within, u / np.sqrt(u @ u / p.count)
    fourth = np.sum(v**4) - 3 * np.sum(np.diag(P) ** 2)
    return np.sum(v**3) / np.sum(P**3), max(fourth / np.sum(P**4), -2)


def standardized_tests(p, components=False):
    sources = [(np.eye(len(p.y)), *cumulants(p, residuals(p.y, p.x)))]
    return standardized.tests_from(p, sources, components=components, rows=p.count)


def effects(p):
    """Return the score test of phi in the covariance I + phi CZZ'C."""
    u, Z = residuals(p.y, p.x), p.root[:, None] * dummies(p.unit)
    A = Z @ Z.T - np.diag(p.root**2)
    return u @ A @ u / np.mean(u**2) / np.sqrt(2 * trace(A, A))


def robust_score(p, e, order=1):
    """Sum each unit's products `order` periods apart, centred for its own variance."""
    terms = []
    for own in dummies(p.unit).T.astype(bool):
        time, P = p.rows["time"].to_numpy()[own], p.within[np.ix_(own, own)]
        if len(time) > 1:
            G = (np.abs(time[:, None] - time) == order) / 2
            v = P @ e[own]
            terms.append(v @ G @ v - trace(P, G) / np.trace(P) * v @ v)
    return np.sum(terms) / np.linalg.norm(terms)
