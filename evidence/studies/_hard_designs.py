"""Maps, regressors and errors on which the asymptotic tests are known to do badly."""

from dataclasses import dataclass
from functools import cached_property
from math import isqrt

import numpy as np
import pandas as pd

import spreg_lmx as lmx
from spreg_lmx import designs
from spreg_lmx.forms._block import Block
from spreg_lmx.inputs._dataset import read_dataset
from spreg_lmx.suite._catalog import TESTS, evaluate, observed_for

from ._settings import generator


@dataclass(frozen=True)
class HardDesign:
    """One draw of a map and its regressors.

    `size` is the number of groups, the band's radius, the power of the distance, the
    number of neighbours, or the side of a district, by the layout.
    """

    name: str
    layout: str
    units: int
    size: float = 0
    regressors: int = 2
    periods: int = 1
    effects: str | None = None
    missing: float = 0.0

    def _map(self, rng):
        """Return the weights, and each unit's group or district."""
        n, side = self.units, isqrt(self.units)
        if self.layout == "groups":
            exponent = np.log(self.size) / np.log(n)
            sizes = designs.group_sizes(n, exponent=exponent, rng=rng)
            return designs.group_weights(sizes), np.repeat(range(len(sizes)), sizes)
        if self.layout in ("rook", "queen", "districts"):
            kind = "rook" if self.layout == "rook" else "queen"
            rows, columns = np.divmod(np.arange(n), side) // np.array(self.size or 1)
            return designs.lattice_weights(
                side, side, contiguity=kind
            ), rows * n + columns
        points = rng.random((n, 2))
        distance = np.linalg.norm(points[:, None] - points, axis=2) + np.diag(
            [np.inf] * n
        )
        links = {
            "band": distance < self.size,
            "inverse": distance**-self.size,
            "nearest": distance.argsort(axis=1).argsort(axis=1) < self.size,
        }[self.layout]
        return links / links.sum(axis=1, keepdims=True).clip(min=1e-9), np.arange(n)

    @cached_property
    def data(self):
        rng = generator(repr(self))
        (w, group), k = self._map(rng), self.regressors
        x = rng.normal(size=(self.periods, self.units, k)) / np.sqrt(k / 2)
        if self.layout == "groups":
            x = (
                x + rng.normal(size=(self.periods, group.max() + 1, k))[:, group]
            ) / 2**0.5
        frame = pd.DataFrame(x.reshape(-1, k)).add_prefix("x")
        if self.layout == "districts":
            frame = frame.join(pd.get_dummies(group, drop_first=True, prefix="d"))
        names = list(frame)
        frame["y"] = rng.normal(size=len(frame))  # never tested
        if self.effects is None:
            return read_dataset(lmx.CrossSection.from_frame(frame, "y", names), w)
        frame["time"], frame["unit"] = np.divmod(frame.index, self.units)
        kept = rng.random(len(frame)) >= self.missing
        kept[
            rng.integers(self.periods, size=self.units) * self.units + range(self.units)
        ] = True
        panel = lmx.Panel.from_frame(
            frame[kept], "y", names, "unit", "time", self.effects
        )
        return read_dataset(panel, w)

    def responses(self, law, count, rng, **truth):
        """Draw y with slopes of 1; `truth` has `lag`, `error` and `wx`."""
        data, shape = self.data, (self.units, self.periods, count)
        serial = 0.8 if law == "AR(1)" else 0
        errors = designs.errors(
            "lognormal" if law == "lognormal" else "normal",
            shape,
            serial=serial,
            rng=rng,
        )
        effects = generator(self.name).normal(size=(self.units, 1, 1)) + 0 * errors
        if self.effects == "random":
            effects = rng.normal(size=(self.units, 1, count)) + 0 * errors
        trend = np.linspace(-0.5, 0.5, self.units)[:, None] + 0 * errors[..., 0]
        if cells := data.cells:
            errors, effects, trend = (
                each[cells.unit, cells.period, None]
                for each in (errors, effects, trend)
            )
        if law == "heteroskedastic":
            scale = np.exp(data.x[..., 1] / data.x[..., 1].std() / 2 + trend)
            errors *= (scale / np.sqrt(np.mean(scale**2)))[..., None]
        slopes = np.r_[
            np.ones(self.regressors + 1), generator(self.name).normal(size=99)
        ]
        signal = data.x @ slopes[: data.x.shape[2]]
        signal = signal + truth.pop("wx", 0) * (data.lag @ data.x[..., 1])
        signal = signal[..., None] + effects * (self.effects in ("fixed", "random"))
        return designs.response(data.lag, signal, errors, **truth)

    def outcomes(self, y, family, tests):
        """Evaluate tests on responses, each on the regression that it declares."""
        groups = {}
        for test in tests:
            groups.setdefault(observed_for(self.data, family, test).design, []).append(
                test
            )
        found = {}
        for design, names in groups.items():
            block = Block(design, np.ascontiguousarray(design.transform(y)))
            found |= evaluate(block, family, names)
        return found


def tails_of(test):
    return ("greater", "less") if TESTS[test].kind == "signed" else ("greater",)


# The curves and the conditional tests were chosen on these.
TUNING = [
    HardDesign("8 groups", "groups", 96, 8),
    HardDesign("Distance band", "band", 100, 0.25),
    HardDesign("Inverse distance", "inverse", 100, 1),
    HardDesign("Queen lattice", "queen", 49),
    HardDesign("25 regressors", "queen", 100, regressors=25),
    HardDesign("16 districts", "districts", 144, 3),
    HardDesign("Fixed effects", "groups", 40, 5, periods=4, effects="fixed"),
    HardDesign("Random effects", "rook", 49, periods=3, effects="random"),
    HardDesign(
        "Unbalanced, fixed", "queen", 49, periods=5, effects="fixed", missing=0.25
    ),
]
# These were run only after that.
FRESH = [
    HardDesign("7 groups", "groups", 105, 7),
    HardDesign("15 groups", "groups", 150, 15),
    HardDesign("Distance band", "band", 120, 0.2),
    HardDesign("Inverse distance", "inverse", 90, 1),
    HardDesign("Rook lattice", "rook", 64),
    HardDesign("6 nearest", "nearest", 80, 6),
    HardDesign("24 regressors", "nearest", 110, 5, regressors=24),
    HardDesign("16 districts", "districts", 196, 4),
    HardDesign("Fixed effects", "groups", 48, 6, periods=5, effects="fixed"),
    HardDesign("Random effects", "queen", 64, periods=4, effects="random"),
    HardDesign(
        "Unbalanced, fixed", "nearest", 60, 5, periods=6, effects="fixed", missing=0.25
    ),
    HardDesign(
        "Unbalanced, pooled", "band", 50, 0.3, periods=4, effects="pooled", missing=0.25
    ),
]
