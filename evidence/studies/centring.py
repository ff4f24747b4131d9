"""The OPG tests beside small districts, and in unbalanced panels with fixed effects."""

from math import isqrt
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

import spreg_lmx as lmx
from spreg_lmx.forms._block import Block
from spreg_lmx.inputs._dataset import read_dataset
from spreg_lmx.suite._catalog import evaluate, observed_for, opg, pvalues

from ..tables import Table
from . import instruments
from ._averages import average, percent
from ._settings import generator

REPLICATIONS, LARGE_REPLICATIONS, LARGER = 1000, 20, 16
CONDITIONAL = {"lag": ["error_given_lag"], "error": ["lag_given_error"]}
TESTS = {None: ["lag", "robust_lag", "joint"]} | CONDITIONAL


def _nearest(points, count):
    units, (_, nearest) = len(points), KDTree(points).query(points, count + 1)
    cells = np.arange(units).repeat(count), nearest[:, 1:].ravel()
    return sparse.csr_array((np.full(units * count, 1 / count), cells), (units, units))


def _outcomes(data, signal, errors, term, tests):
    u = lmx.designs.response(data.error, 0, errors, error=0.5 * (term == "error"))
    y = lmx.designs.response(data.lag, signal, u, lag=0.5 * (term == "lag"))
    return evaluate(Block(observed_for(data, opg(), tests[0]).design, y), opg(), tests)


class Districts(NamedTuple):
    """Blocks of a shaken grid; the variance goes by the neighbours in the block."""

    units: int
    shape: tuple[int, int]
    neighbours: int

    def _sample(self):
        rng, side = generator(repr(self)), isqrt(self.units)
        cells = np.column_stack(np.divmod(np.arange(side**2), side))
        w = _nearest(cells + 0.7 * rng.random(cells.shape), self.neighbours)
        district = np.unique(cells // self.shape @ [side, 1], return_inverse=True)[1]
        i, j = w.tocoo().coords
        inside = np.bincount(i, district[i] == district[j])
        usual = np.bincount(district, inside) / np.bincount(district)
        x = rng.normal(size=(side**2, 2))
        model = lmx.CrossSection(rng.normal(size=len(x)), x, absorb=district)
        signal = x.sum(axis=1) / 2 + rng.normal(size=len(x))[district]
        scale = np.where(inside > usual[district], 1.5, 0.5)
        return read_dataset(model, w), signal[:, None, None], scale[:, None, None]

    def outcomes(self, term, tests, count):
        data, signal, scale = self._sample()
        errors = generator(f"{self}, {term}").normal(size=(len(scale), 1, count))
        return _outcomes(data, signal, scale * errors, term, tests)


class Unbalanced(NamedTuple):
    """Six periods that lack 30% of their rows, at random or as units drop out."""

    units: int
    neighbours: tuple[int, int]  # of the lag and of the errors
    serial: float
    growth: float = 1.0  # of the standard deviation; if any, units drop out

    def _sample(self):
        rng, shape = generator(repr(self)), (self.units, 6)
        points, (y, x, effects) = (
            rng.random((self.units, 2)),
            rng.normal(size=(3, *shape)),
        )
        leaving = rng.random((self.units, 1)) < np.linspace(0, 0.6, 6)
        y[leaving if self.growth > 1 else rng.random(shape) < 0.3] = np.nan
        maps = (_nearest(points, count) for count in self.neighbours)
        data = read_dataset(lmx.Panel(y, x, missing="drop"), *maps)
        scale = rng.lognormal(0, 0.4, (self.units, 1)) * np.geomspace(1, self.growth, 6)
        return data, data.x[..., 1:] / 2 + effects[data.cells.unit, :1, None], scale

    def outcomes(self, term, tests, count):
        (data, signal, scale), rng = self._sample(), generator(f"{self}, {term}")
        shape = (*data.shape, count)
        errors = lmx.designs.errors("normal", shape, serial=self.serial, rng=rng)
        errors = (scale[: len(errors), :, None] * errors)[data.cells[:2]][:, None]
        return _outcomes(data, signal, errors, term, tests)


class Dynamic(NamedTuple):
    """A dynamic panel on a queen lattice, which lacks a quarter of its rows."""

    units: int

    def outcomes(self, term, tests, count):
        setting = instruments.Setting((isqrt(self.units),) * 2, 0.4, 0.25)
        terms = instruments.other_term(setting, term)
        found = instruments.outcomes(setting, tests, count, **terms)
        values = {t: np.concatenate([each[t].values for each in found]) for t in tests}
        return {t: found[0][t]._replace(values=values[t]) for t in tests}


# None of these was used in choosing the corrections.
DESIGNS = {
    "Districts of 2 x 3": Districts(324, (2, 3), 6),
    "Districts of 1 x 3": Districts(225, (1, 3), 4),
    "Districts of two": Districts(256, (2, 1), 3),
    "Two W, AR(1) 0.9": Unbalanced(110, (7, 3), 0.9),
    "Dropout, growing variance": Unbalanced(110, (5, 5), 0.6, 3),
    "Dynamic": Dynamic(100),
}


def _table(caption, designs, count, cell):
    rows = []
    for name, design in designs.items():
        found = {}
        for term, tests in (
            TESTS if type(design) is Districts else CONDITIONAL
        ).items():
            found |= design.outcomes(term, tests, count)
        names = [test for tests in TESTS.values() for test in tests]
        cells = [cell(test, found[test]) if test in found else "" for test in names]
        rows.append([name, f"{design.units:,}", *cells])
    return Table(caption, ["Design", "Units", *(f"`{test}`" for test in names)], rows)


def rejected(test, outcome):
    """Return one for each draw that a two-sided 5% test rejects."""
    return np.heaviside(0.05 - pvalues(test, outcome, None), 1)


def run(quick: bool) -> list[Table]:
    """Return the tables."""
    few, many = (2, 2) if quick else (LARGE_REPLICATIONS, REPLICATIONS)
    factor = 1 if quick else LARGER
    large = {name: d._replace(units=factor * d.units) for name, d in DESIGNS.items()}
    return [
        _table(
            "Percent of true nulls that two-sided 5% OPG tests reject (simulation "
            f"standard errors), in {many:,} samples. In a district the variance is "
            "nine times as large where more of a unit's neighbours lie inside it. The "
            "panels have fixed effects, and lack 25-30% of their rows; as units drop "
            "out the variance grows ninefold. A conditional test's other term is 0.5, "
            "or 0.48 for the dynamic panel's lag.",
            DESIGNS,
            many,
            lambda test, outcome: percent(rejected(test, outcome)),
        ),
        _table(
            f"The mean statistic on larger maps, in {few} samples. It should be 2 for "
            "`joint`, and otherwise 0.",
            large,
            few,
            lambda _, outcome: "{:.2f} ({:.2f})".format(*average(outcome.values)),
        ),
    ]
