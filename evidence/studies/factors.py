"""The corrected tests and the robust estimator beside two absorbed factors."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

import spreg_lmx as lmx
from spreg_lmx.forms._block import Block
from spreg_lmx.inputs._dataset import read_dataset
from spreg_lmx.regression._scale import scale_of
from spreg_lmx.suite._catalog import STANDARDIZED, evaluate, observed_for, opg

from ..benchmarks.data import nearest, spread
from ..tables import Table
from ._averages import average, percent
from ._settings import generator
from .centring import rejected

REPLICATIONS, FITS, TRUTH = 1000, 200, 0.4
REFINED = STANDARDIZED._replace(refine=True)
# The family, the test, and the term that is present under its null.
TESTS = [
    (STANDARDIZED, "error", None),
    *((REFINED, test, None) for test in ("error", "lag")),
    *((opg(), test, None) for test in ("error", "lag", "joint", "wx")),
    (opg(), "error_given_lag", "lag"),
    (opg(), "lag_given_error", "error"),
]


class Factors(NamedTuple):
    """Random points in districts, which are the nearest of some random centres."""

    units: int
    districts: int
    industries: int  # which are dealt at random, in each period anew
    periods: int = 1

    def _sample(self):
        rng, rows = generator(repr(self)), self.units * self.periods
        points = rng.random((self.units, 2))
        time, unit = np.divmod(np.arange(rows), self.units)
        district = KDTree(rng.random((self.districts, 2))).query(points)[1][unit]
        df = pd.DataFrame(rng.normal(size=(rows, 2)), columns=["a", "b"])
        df = df.assign(unit=unit, time=time, district=district * self.periods + time)
        df["industry"] = rng.integers(self.industries, size=rows)
        effects = rng.normal(size=(2, rows))
        mean = (df["a"] + df["b"]) / 2 + effects[0, df["district"]]
        mean += effects[1, df["industry"]]
        scale = np.exp(df["a"] / 3 + points[unit, 0] - 0.5)
        wide = (
            v.to_numpy().reshape(-1, self.units).T[..., None] for v in (mean, scale)
        )
        return df, nearest(points, 5), *wide

    def responses(self, term, count, equal=False):
        """Return the frame, the weights, and responses of shape (N, T, count)."""
        df, w, mean, scale = self._sample()
        e = generator(f"{self}, {term}").normal(size=(self.units, self.periods, count))
        flat = (e if equal else scale * e).reshape(self.units, -1)
        y = mean + spread(w, flat, TRUTH * (term == "error")).reshape(e.shape)
        y = spread(w, y.reshape(flat.shape), TRUTH * (term == "lag"))
        return df, w, y.reshape(e.shape)

    def model(self, df, y):
        formula, df = "y ~ a + b | district + industry", df.assign(y=y.T.ravel())
        if self.periods == 1:
            return lmx.CrossSection.from_formula(formula, df)
        return lmx.Panel.from_formula(formula, df, "unit", "time")

    def outcomes(self, family, tests, term, count):
        """Return some tests' values; the standardized ones get equal variances."""
        df, w, y = self.responses(term, count, family.name == "standardized")
        data = read_dataset(self.model(df, y[..., 0]), w)
        design = observed_for(data, family, tests[0]).design
        block = Block(design, scale_of(data, data.effects).working(y))
        return evaluate(block, family, tests)

    def estimates(self, spec, term, count):
        """Return each estimate's error, and whether its interval holds the truth."""
        (df, w, y), found = self.responses(term, count), []
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", lmx.DataWarning)
            for b in range(count):
                fit = lmx.estimate(self.model(df, y[..., b]), w, spec)
                lower, upper = fit.conf_int().loc[term]
                found.append([fit.params[term] - TRUTH, lower <= TRUTH <= upper])
        return np.transpose(found)


DESIGNS = {
    "20 districts, 15 industries, n = 400": Factors(400, 20, 15),
    "50 districts, 30 industries, n = 400": Factors(400, 50, 30),
    "8 districts by period, 10 industries, N = 100, T = 4": Factors(100, 8, 10, 4),
}


def _test_rows(name, design, count):
    groups, found = {}, {}
    for family, test, term in TESTS:
        groups.setdefault((family, term), []).append(test)
    for (family, term), tests in groups.items():
        outcomes = design.outcomes(family, tests, term, count)
        found |= {(family, test): each for test, each in outcomes.items()}
    yield [name, "Rejected", *(percent(rejected(t, o)) for (_, t), o in found.items())]
    yield ["", "Mean", *(f"{average(o.values)[0]:.2f}" for o in found.values())]


def run(quick: bool) -> list[Table]:
    """Return the tables."""
    count, fits = (4, 2) if quick else (REPLICATIONS, FITS)
    tests, estimates = [], []
    for name, design in DESIGNS.items():
        tests += _test_rows(name, design, count)
        estimates.append([name])
        for spec, term in (("SAR", "lag"), ("SEM", "error")):
            errors, covered = design.estimates(spec, term, fits)
            bias = "{:.3f} ({:.3f})".format(*average(errors))
            estimates[-1] += [bias, f"{errors.std():.3f}", percent(covered)]
    kinds = {STANDARDIZED: "Standardized", REFINED: "Refined", opg(): "OPG"}
    figures = "bias", "spread", "coverage"
    return [
        Table(
            "Percent of true nulls that two-sided 5% tests reject (simulation standard "
            f"error) in {count:,} samples, and the mean statistic, which should be 2 "
            "for `joint` and `wx` and otherwise 0. Districts are compact, and "
            "industries are scattered; the panel has unit effects too. For the OPG "
            "tests and the estimates the variance changes across the map and with a "
            f"regressor. A conditional test's other term is {TRUTH}.",
            ["Design", "", *(f"{kinds[f]} `{test}`" for f, test, _ in TESTS)],
            tests,
        ),
        Table(
            f"The robust estimate of a spatial term of {TRUTH} in {fits} such samples: "
            "its bias, its standard deviation, and the percent of 95% intervals that "
            "hold the truth.",
            ["Design", *(f"{s}, {each}" for s in ("SAR", "SEM") for each in figures)],
            estimates,
        ),
    ]
