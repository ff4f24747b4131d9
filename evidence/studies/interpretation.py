"""Marginal impacts, Wald tests and predictions: coverage, size, and real data."""

import warnings
from contextlib import suppress

import numpy as np
import pandas as pd
from scipy import linalg

import spreg_lmx as lmx
from spreg_lmx.estimation._models import MODELS

from ..benchmarks.data import nearest
from ..tables import Table
from ._averages import percent
from ._settings import generator

OLD, NEW, REPLICATIONS = 400, 40, 800
FOLDS = 10
_FORMULA = "y ~ a + I(a^2) + b"
_LAG, _ERROR = 0.4, 0.4
_SLOPES, _SPILLOVERS = np.array([1, -0.4, 1]), np.array([0.5, 0.2, 1])


class World:
    """One model on random points, with errors whose spread rises 7.4-fold."""

    def __init__(self, spec, units, equal=False):
        points = generator("interpretation").uniform(size=(OLD + NEW, 2))[:units]
        model, self.w = MODELS[spec], nearest(points, 6)
        self._deviations = 1 if equal else np.exp(2 * points[:, 0] - 1) / 1.35
        self._theta = model.wx * _SPILLOVERS
        self._lag, self._error = (
            linalg.inv(np.eye(units) - r * self.w.toarray())
            for r in (_LAG * model.lag, _ERROR * model.error)
        )
        both = self._lag, self._lag @ self.w
        self._means = [np.array([m.diagonal(), m.sum(axis=0)]) / units for m in both]

    def draw(self, rng):
        """Return a sample, and the true direct and total impact of a."""
        a, b, e = rng.normal(size=(3, self.w.shape[0])) + [[1], [0], [0]]
        x, u = np.c_[a, a**2, b], self._error @ (self._deviations * e)
        y = self._lag @ (1 + x @ _SLOPES + self.w @ x @ self._theta + u)
        d, g = (c[0] + 2 * c[1] * a for c in (_SLOPES, self._theta))
        truth = self._means[0] @ d + self._means[1] @ g
        return pd.DataFrame({"y": y, "a": a, "b": b}), truth


def _fit(frame, w, spec, formula=_FORMULA):
    return lmx.estimate(lmx.CrossSection.from_formula(formula, frame), w, spec)


def _holds(table, truth):
    return (table["lower"].to_numpy() <= truth) & (truth <= table["upper"].to_numpy())


def _repeated(label, count, width, outcome):
    """Return a column for each sample, which is NaN if the estimate is refused."""
    rng, found = generator(f"interpretation,{label}"), np.full((count, width), np.nan)
    for row in found:
        with suppress(ValueError):
            row[:] = outcome(rng)
    return found.T


def inference(spec, count):
    """Tell whether the impacts' intervals hold, and whether a true null is rejected."""
    world = World(spec, OLD)

    def outcome(rng):
        frame, truth = world.draw(rng)
        fit = _fit(frame, world.w, spec)
        held = _holds(fit.marginal_impacts("a").iloc[[0, 2]], truth)
        return *held, fit.wald_test("a = b = 1").pvalue < 0.05

    return _repeated(spec, count, 3, outcome)


def predictions(spec, count, equal):
    """Return the share of the new units that lie in their intervals."""
    world, w = World(spec, OLD + NEW, equal), World("OLS", OLD).w

    def outcome(rng):
        frame = world.draw(rng)[0]
        found = _fit(frame[:OLD], w, spec).predict(frame[OLD:], world.w)
        return _holds(found, frame["y"][OLD:]).mean()

    return _repeated(f"{spec},new", count, 1, outcome)[0]


def common_factor(count):
    """Tell whether a true SEM is rejected against SDM."""
    world = World("SEM", OLD)

    def outcome(rng):
        fit = _fit(world.draw(rng)[0], world.w, "SDM")
        return fit.nested_tests()["SEM"].pvalue < 0.05

    return _repeated("common factor", count, 1, outcome)[0]


def _simulated(count):
    fewer, rows = max(count // 10, 1), []
    for spec, model in MODELS.items():
        # Their intervals invert a score test, which takes ten times as long.
        own = max(count // 5, 1) if model.lag and model.error else count
        covered = (predictions(spec, fewer, equal) for equal in (False, True))
        rows.append([spec, own, *map(percent, (*inference(spec, own), *covered))])
    rows.append(
        ["SEM against SDM", count, "", "", percent(common_factor(count)), "", ""]
    )
    return Table(
        "Percent (simulation standard error) of samples from each model, "
        f"with the default estimator. There are {OLD} random points with six "
        "neighbours, and the errors' standard deviation rises 7.4-fold over the map. "
        f"The formula is `{_FORMULA}`, and the spatial parameters are {_LAG}. Direct "
        "and Total are the coverage of the 95% intervals for the marginal impacts of "
        "a. Wald is how often two true constraints, or in the last row the common "
        f"factor, are rejected at 5%. Prediction is the coverage for {NEW} further "
        f"points, in {fewer} samples; the last column repeats it with equal "
        "variances.",
        ["Model", "Samples", "Direct", "Total", "Wald", "Prediction", "Equal"],
        rows,
    )


def _real_data():
    import geopandas as gpd
    from libpysal import examples

    for name, file, formula in [
        (
            "Baltimore house prices",
            "baltim.shp",
            "log(PRICE) ~ log(SQFT) + log(LOTSZ) + AGE + NBATH + DWELL",
        ),
        ("Georgia poverty", "G_utm.shp", "PctPov ~ log(PctBach) + PctBlack"),
    ]:
        frame = gpd.read_file(examples.get_path(file))
        y = np.log(frame["PRICE"]) if "PRICE" in frame else frame["PctPov"]
        yield name, frame, formula, y, frame.centroid.get_coordinates().to_numpy()


def held_out(frame, formula, y, points, spec, folds=FOLDS):
    """Return each unit's error when it is held out, and whether it is covered."""
    fold = generator("folds").permutation(len(y)) % FOLDS
    errors, covered = [], []
    for old, new in ((fold != k, fold == k) for k in range(folds)):
        if spec is None:
            errors.append(y[new] - y[old].mean())
            continue
        fit = _fit(frame[old], nearest(points[old], 6), spec, formula)
        found = fit.predict(frame[new], nearest(np.r_[points[old], points[new]], 6))
        errors.append(y[new] - found["prediction"])
        covered.extend(_holds(found, y[new]))
    return np.concatenate(errors), covered


def _predicted(folds):
    specs, rows = [None, "OLS", "SAR", "SEM", "SDM"], []
    for name, *data in _real_data():
        found = [held_out(*data, spec, folds) for spec in specs]
        cells = [f"{np.mean(errors**2) ** 0.5:.3f}" for errors, _ in found]
        rows.append([name, len(data[0]), *cells, f"{100 * np.mean(found[-1][1]):.0f}"])
    return Table(
        f"Root mean squared error of held-out units in {FOLDS}-fold cross-validation, "
        "with six nearest neighbours, and the percent of them inside SDM's 95% "
        "intervals. The data come with libpysal.",
        ["Data", "n", "Mean of y", *specs[1:], "Covered"],
        rows,
    )


def run(quick):
    """Return the tables."""
    with warnings.catch_warnings(action="ignore", category=lmx.DataWarning):
        return [
            _simulated(1 if quick else REPLICATIONS),
            _predicted(1 if quick else FOLDS),
        ]
