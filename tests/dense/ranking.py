"""The distances of the eight models from the moment conditions, and their weights.

M projects off the dummies, and B = I - error W. The innovations are

    e = MBM(y - lag Wy - yend g - Xb - WXc),

and the distance is J = |Z'e|^2 / s^2 + |e'Pe - E(e'Pe)|^2 / s^4, each norm in the
metric of its moments' covariance. P is W, or WW less its diagonal. W's radius is one.
"""

from functools import partial

import numpy as np
from scipy.interpolate import BarycentricInterpolator
from scipy.linalg import orth
from scipy.special import log_softmax
from scipy.stats import chi2

from .algebra import annihilator, dummies, forward_deviations, residuals
from .models import MODELS
from .search import maximize

END = 7  # of the search, on the scale s = log((1 - r smallest) / (1 - r))
NODES = 3 * np.cos(np.arange(9) * np.pi / 8)  # on that scale, for the forms' means


def dealt(sizes):
    """Return 32 fixed draws of signs; the k-th smallest size gets row k."""
    signs = 2.0 * np.random.default_rng(0).integers(2, size=(len(sizes), 32)) - 1
    return signs[sizes.argsort().argsort()]


def shrunk(terms):
    """Sum the rows' outer products, and shrink to I as Ledoit and Wolf (2004) do."""
    products = np.einsum("ik,il->ikl", terms, terms)
    total, identity = products.sum(axis=0), np.eye(terms.shape[1])
    noise = np.sum((products - total / len(terms)) ** 2)
    share = min(1, noise / np.sum((total - identity) ** 2))
    return share * identity + (1 - share) * total


class Distances:
    """J in two steps: weighted for no dependence, then at the general model's `pilot`.

    `levels` has the dummies. `stacked` says that they are those of a panel's units.
    `signs` deals the signs over which the traces are averaged.
    """

    def __init__(
        self, y, x, w, levels, unit=None, yend=None, q=None, stacked=False, signs=dealt
    ):
        n, empty = len(y), x[:, :0]
        self.w, self.stacked, self.signs = w, stacked, signs
        self.M, self.free = M, _ = (
            annihilator(levels) if levels.size else (np.eye(n), n)
        )
        self.own = np.eye(n) if unit is None else dummies(unit)
        self.forms = [w, w @ w - np.diag(np.diag(w @ w))]
        self.lagged = x.shape[1]
        self.C = np.c_[y, w @ y, empty if yend is None else yend, x, w @ x]
        self.MC, self.MWC = M @ self.C, M @ w @ M @ self.C

        # Later terms of the lag's series are taken along the fit y = Xb + WXc only.
        b, c = np.split(np.linalg.lstsq(M @ np.c_[x, w @ x], y)[0], 2)
        series = np.c_[x @ b, x @ c, w @ x @ c]
        self.Z = orth(M @ np.c_[x, w @ x, w @ w @ series, empty if q is None else q])
        self.metric = np.eye(self.Z.shape[1])

        self._first_step(-1.0)
        misfits = self.distance(True, *self.pilot) > self.spare + 15
        if min(sum(self.pilot), *self.pilot * bool(misfits), 0) < -0.8:
            self._first_step(np.linalg.eigvals(w).real.min())
        self._weigh(*self.pilot)
        self.metric = np.linalg.inv(shrunk(self.own.T @ (self.Z * self.e[:, None])))

    def _first_step(self, smallest):
        self.smallest, M = smallest, self.M
        # Districts' effects spill over under a lag of y, which gives one more form v'e.
        self.V = residuals(M @ self.w @ (self.C - self.MC), self.Z)
        self.spills = (
            np.abs(self.V).max() > 1e-9 and smallest == -1 and not self.stacked
        )
        self._weigh(0, 0)
        self.pilot = self.minimum(MODELS["GNS"])[1:]

    def _value(self, s):
        return np.expm1(s) / (np.exp(s) - self.smallest)

    def _slopes(self, wx, lag, error):
        """Return the filtered columns, and the a for which they give e."""
        F = (self.MC - error * self.MWC)[:, : self.C.shape[1] - self.lagged * (not wx)]
        ZF = self.Z.T @ F
        A = ZF[:, 2:].T @ self.metric
        return F, np.r_[
            1, -lag, -np.linalg.solve(A @ ZF[:, 2:], A @ ZF[:, :2] @ [1, -lag])
        ]

    def innovations(self, lag, error):
        """Return those of the general model, over their standard deviation."""
        e = np.dot(*self._slopes(True, lag, error))
        return e / np.sqrt(e @ e / self.free)

    def through(self, error, negligible=0):
        """Return B^-1, and the K = MBMB^-1 that takes true innovations to ours."""
        B = np.eye(len(self.w)) - error * self.w
        inverse = np.linalg.inv(B)
        if negligible and self.smallest == -1:  # a series, without its small terms
            count = 1 + np.sum(abs(error) ** np.arange(1, 70) > negligible)
            inverse -= inverse @ np.linalg.matrix_power(error * self.w, count)
        lagged_dummies = self.M @ self.w @ (np.eye(len(B)) - self.M)
        return inverse, self.M + error * lagged_dummies @ inverse

    def covariance(self, e):
        """Average over the signs s the products of each unit's e'M(P + P')M(se)."""
        M, own = self.M, self.own
        signs = self.signs(e**2 @ own)
        flipped = M @ (e[:, None] * (own @ signs))
        terms = [(own.T * e @ M @ (P + P.T) @ flipped).ravel() for P in self.forms]
        kept = 1 if self.stacked else self.free / len(e)
        return np.inner(terms, terms) / (2 * signs.shape[1] * kept**2)

    def means(self, e, error):
        """Return those of the two forms and of v'e, over e'e, under random signs."""
        copies = e[:, None] * self.signs((e + 1e-9 * np.sign(np.sum(e**3))) ** 2)
        (inverse, K), control = self.through(error, 1e-3), copies
        if self.stacked:
            control = self.M @ copies
        ours, u = K @ copies, inverse @ copies
        sums = [
            np.vdot(ours, P @ ours) - np.vdot(control, P @ control) for P in self.forms
        ]
        return np.r_[sums, np.vdot(self.w @ (u - self.M @ u), ours)] / np.sum(ours**2)

    def _weigh(self, lag, error):
        self.e = e = self.innovations(lag, error)
        self.precision = np.linalg.inv(self.covariance(e))
        means = [self.means(e, r) for r in self._value(NODES)]
        self.curve = BarycentricInterpolator(NODES, means)
        if self.spills:
            v = self.V @ self._slopes(True, lag, error)[1]
            terms = self.own.T @ (self.through(error)[1].T @ v * e)
            self.spread = terms @ terms / (v @ v) * len(e) / self.free

    def distance(self, wx, lag, error):
        F, a = self._slopes(wx, lag, error)
        e, X, V = F @ a, F[:, 2:], self.V[:, : len(a)]
        free = self.free - X.shape[1]
        s2, inverse = e @ e / free, np.linalg.solve(X.T @ X, X.T)
        position = np.log((1 - error * self.smallest) / (1 - error))
        means = self.curve(np.clip(position, NODES[-1], NODES[0]))
        # Fitting the slopes takes s^2 tr((X'X)^-1 X'PX) from the mean of each form.
        images = [P @ F for P in self.forms] + [V]
        values = np.array(
            [e @ G @ a + s2 * np.trace(inverse @ G[:, 2:]) for G in images]
        )
        values -= means * (e @ e)
        linear = e @ self.Z @ self.metric @ self.Z.T @ e
        if self.spills:
            linear += values[2] ** 2 / (self.spread * np.sum((V @ a) ** 2))
        return linear / s2 + values[:2] @ self.precision @ values[:2] / s2**2

    def minimum(self, model):
        """Return a model's least J, with the lag and the error that give it."""

        def both(point):
            at = dict(zip(model.terms, point, strict=True))
            return at.get("lag", 0.0), at.get("error", 0.0)

        distance, best = partial(self.distance, model.wx), []
        if model.terms:
            bounds = [self._value(np.array([-END, END]))] * len(model.terms)
            best = maximize(lambda point: -distance(*both(point)), bounds)[0]
        return distance(*both(best)), *both(best)

    def minima(self):
        """Return each model's minimum, or that of a model within it if it is less."""
        found = {model: self.minimum(model) for model in MODELS.values()}
        return {
            name: min(best for other, best in found.items() if model.nests(other))
            for name, model in MODELS.items()
        }

    @property
    def spare(self):
        """The moments less the general model's parameters."""
        return self.Z.shape[1] + 2 + self.spills - self.C.shape[1]

    def log_weights(self, tests, level):
        """Return the models' log weights; `tests` are the refined OPG tests of OLS."""
        cost = max(np.log2(self.free / 16), 2)
        criteria = {
            name: J + cost * (len(model.terms) + model.wx * self.lagged)
            if self.lagged or not model.wx
            else np.inf
            for (name, model), (J, _, _) in zip(
                MODELS.items(), self.minima().values(), strict=True
            )
        }
        criteria["GNS"] += 3
        own = criteria.pop("OLS")
        rival, first = min(criteria.values()), max(chi2.isf(level / 3, 1), cost)
        guards = [tests[t] for t in ("error", "lag", "joint", "wx") if t in tests]
        negative = max(
            (chi2.isf(t.pvalue, 1) for t in guards if t.statistic < 0), default=0
        )
        strongest = chi2.isf(min(t.pvalue for t in guards), 1)
        offers = {
            "distance": own - (first - cost),
            "negative test": rival + negative - first if negative > first else -np.inf,
            "strongest test": rival + strongest - chi2.isf(level / 2, 1),
        }
        criteria["OLS"] = min(
            max(offers["distance"], offers["negative test"]), offers["strongest test"]
        )
        self.ols_by = next(k for k, offer in offers.items() if offer == criteria["OLS"])
        return dict(
            zip(criteria, log_softmax(-np.array([*criteria.values()]) / 2), strict=True)
        )


def of_section(y, x, w, levels=None, **options):
    levels = np.ones((len(y), 1)) if levels is None else dummies(levels)
    return Distances(y, x, w, levels, **options)


def of_panel(y, x, w, effects="fixed", time_effects=False, **options):
    """Take a balanced panel, long by period; fixed effects leave its deviations."""
    units, periods = len(w), len(y) // len(w)
    F = forward_deviations(periods).T if effects == "fixed" else np.eye(periods)
    F, time = np.kron(F, np.eye(units)), np.arange(len(F)).repeat(units)
    levels = (
        dummies(time) if time_effects else np.ones((len(F), int(effects != "fixed")))
    )
    if "yend" in options:
        options["yend"] = F @ options["yend"]
    big, unit = np.kron(np.eye(len(F) // units), w), np.arange(len(F)) % units
    return Distances(F @ y, F @ x, big, levels, unit, **options)
