"""Samples from each of the spatial models, on every kind of data."""

from dataclasses import dataclass
from functools import cached_property
from math import isqrt

import numpy as np
import pandas as pd
from scipy import sparse, spatial

import spreg_lmx as lmx
from spreg_lmx import designs
from spreg_lmx.estimation._models import MODELS

from ._settings import generator

TRUTHS = list(MODELS)[:7]
_DISTRICT = 25  # units, on average


def _standardized(links):
    sums = links.sum(axis=1)
    return sparse.diags_array(1 / np.where(sums > 0, sums, 1)) @ links


def _spread(w, values, parameter):
    """Return (I - parameter W)^-1 values, by iteration, which is quick at any size."""
    total = values
    for _ in range(40 * bool(parameter)):
        total = values + parameter * (w @ total)
    return total


@dataclass(frozen=True)
class Scene:
    """A map, a law for the errors and a kind of data. The fields fix the map's draw.

    `layout` is "nearest" (six neighbours), "queen", "rook" or "groups". `law` is
    "normal", "lognormal", "heteroskedastic" or "AR(1)". `kind` is "plain", "dummies",
    "absorbed", "weighted", "instruments", "unbalanced", "dynamic", "dynamic,
    unbalanced", "period shocks" or "random effects". Panels have unit effects.
    """

    layout: str
    units: int
    periods: int = 1
    law: str = "normal"
    kind: str = "plain"
    lag: float = 0.4
    error: float = 0.5
    slopes: tuple[float, float] = (1.0, 1.0)
    spillovers: tuple[float, float] = (1.0, 0.5)

    @cached_property
    def _map(self):
        """The weights, and each unit's place in the unit square."""
        n, rng = self.units, generator(f"{self.layout},{self.units}")
        points = rng.uniform(size=(n, 2))
        if self.layout == "nearest":
            others = spatial.KDTree(points).query(points, 7)[1][:, 1:].ravel()
            links = np.full(6 * n, 1 / 6), (np.arange(n).repeat(6), others)
            return sparse.csr_array(links, (n, n)), points
        if self.layout == "groups":
            points[:, 0] = np.arange(n) / n
            sizes = designs.group_sizes(n, exponent=0.6 if n < 1000 else 0.75, rng=rng)
            return designs.group_weights(sizes), points
        side = isqrt(n)
        points = (np.column_stack(np.divmod(np.arange(n), side)) + 0.5) / side
        return designs.lattice_weights(side, side, contiguity=self.layout), points

    @property
    def w(self):
        return self._map[0]

    def _errors(self, shape, rng):
        law = "lognormal" if self.law == "lognormal" else "normal"
        errors = designs.errors(law, shape, serial=0.7 * (self.law == "AR(1)"), rng=rng)
        if self.law == "heteroskedastic" or self.kind == "weighted":
            return errors * self._deviations[:, None]
        return errors

    @property
    def _deviations(self):
        return np.exp(2 * self._map[1][:, 0] - 1) / 1.35

    def frame(self, truth, rng):
        """Draw one sample, long by period."""
        model, w, n = MODELS[truth], self.w, self.units
        dynamic = "dynamic" in self.kind
        burn = 15 * dynamic
        periods = self.periods + burn + dynamic
        x = rng.normal(size=(periods, n, 2))
        if self.periods > 1:  # regressors persist, as they do in real panels
            x = designs.errors("normal", (n, periods, 2), serial=0.5, rng=rng)
            x = x.swapaxes(0, 1)
        errors = self._errors((n, periods), rng).T
        side = isqrt(n // _DISTRICT)
        district = (self._map[1] * side).astype(int) @ [side, 1]
        level = 1 + (self.periods > 1) * rng.normal(size=n)
        if self.kind in ("dummies", "absorbed"):
            level += rng.normal(size=side**2)[district]
        y, kept, parts = np.zeros(n), np.arange(n), []
        for t in range(periods):
            if "unbalanced" in self.kind and t > burn + dynamic:
                # A dynamic panel loses units for good; in the other they come back.
                pool = kept if dynamic else np.arange(n)
                kept = pool[rng.uniform(size=len(pool)) > (0.1 if dynamic else 0.3)]
                w = _standardized(self.w[kept][:, kept])
            a, q, e = x[t, kept], rng.normal(size=len(kept)), errors[t, kept]
            yend = q + w @ q + 0.7 * e + 0.7 * rng.normal(size=len(kept))
            mean = level[kept] + a @ self.slopes + model.wx * (w @ a) @ self.spillovers
            mean += yend * (self.kind == "instruments") + 0.4 * dynamic * y[kept]
            mean += 0.5 * rng.normal() * (self.kind == "period shocks")
            u = _spread(w, e, self.error * model.error)
            y[kept] = _spread(w, mean + u, self.lag * model.lag)
            columns = {"y": y[kept], "a": a[:, 0], "b": a[:, 1], "yend": yend, "q": q}
            columns |= {"unit": kept, "period": t, "district": district[kept]}
            parts.append(pd.DataFrame(columns))
        return pd.concat(parts[burn:], ignore_index=True)

    def regressors(self, frame):
        """Return the exogenous regressors, without the constant."""
        if self.kind != "dummies":
            return frame[["a", "b"]]
        dummies = pd.get_dummies(frame["district"], prefix="d", drop_first=True)
        return frame[["a", "b"]].join(dummies.astype(float))

    def model(self, frame):
        """Return a sample as a user would pass it."""
        if self.periods > 1:
            effects = "random" if self.kind == "random effects" else "fixed"
            options = {"effects": effects, "dynamic": "dynamic" in self.kind}
            return lmx.Panel.from_frame(
                frame, "y", ["a", "b"], "unit", "period", **options
            )
        options = {
            "absorbed": {"absorb": frame["district"]},
            "weighted": {"case_weights": self._deviations**-2},
            "instruments": {"yend": frame[["yend"]], "q": frame[["q"]]},
        }
        x = self.regressors(frame)
        return lmx.CrossSection(frame["y"], x, **options.get(self.kind, {}))
