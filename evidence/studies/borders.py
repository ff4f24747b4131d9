"""The OPG tests across the borders of clusters, when each cluster has its own shock."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

import spreg_lmx as lmx
from spreg_lmx.forms._block import Block
from spreg_lmx.inputs._dataset import read_dataset
from spreg_lmx.inputs.alignment._beside import groups_for
from spreg_lmx.regression._scale import scale_of
from spreg_lmx.suite._borders import clusters_of
from spreg_lmx.suite._catalog import evaluate, observed_for, opg

from ..benchmarks.data import nearest, spread
from ..tables import Table
from ._averages import percent
from ._settings import generator
from .centring import rejected

REPLICATIONS = 4000
TESTS = ["error", "lag", "robust_error", "robust_lag", "joint", "wx"]


class Map(NamedTuple):
    """Random points, each in the cluster of the nearest of some random centres."""

    clusters: int
    units: int
    neighbours: int = 5
    law: str = "normal"
    periods: int = 1
    absent: float = 0.0  # the share of a panel's rows
    absorb: bool = False  # the clusters, and ten industries

    def _sample(self):
        rng, shape = generator(repr(self)), (self.units, self.periods)
        points = rng.random((self.units, 2))
        cluster = KDTree(rng.random((self.clusters, 2))).query(points)[1]
        w, (y, smooth, shared) = (
            nearest(points, self.neighbours),
            rng.normal(size=(3, *shape)),
        )
        x = np.dstack([spread(w, smooth, 0.8) / 2, (shared + shared[cluster]) / 2])
        y[rng.random(shape) < self.absent] = np.nan
        y, x = y.T.ravel(), np.vstack(x.swapaxes(0, 1))
        if self.periods > 1:
            model = lmx.Panel(y, x, time_effects=True, missing="drop")
        else:
            factors = np.column_stack([cluster, rng.integers(10, size=self.units)])
            model = lmx.CrossSection(y, x, absorb=factors if self.absorb else None)
        return read_dataset(model, w), cluster

    def rejections(self, tests, count, error=0.0, clustered=True):
        """Return, for each test, a one for each sample in which it rejects."""
        (data, cluster), rng = self._sample(), generator(f"{self}, {error}")
        noise, shocks = (
            lmx.designs.errors(
                self.law,
                (rows, self.periods, count),
                serial=0.6 * (self.periods > 1),
                rng=rng,
            )
            for rows in (self.units, self.clusters)
        )
        shocks *= rng.uniform(0.4, 1.2, (self.clusters, 1, 1))
        unit, period = data.grid
        unit = unit if data.units is None else data.units[unit]
        e = (noise + shocks[cluster])[unit, period].reshape(*data.y.shape, count)
        y = lmx.designs.response(
            data.error, data.x.sum(axis=2)[..., None], e, error=error
        )
        family = opg()
        if clustered:
            groups = groups_for(data, cluster, "cluster")
            family = family._replace(clusters=clusters_of(data, groups))
        design = observed_for(data, family, "error").design
        block = Block(design, scale_of(data, data.effects).working(y))
        return {t: rejected(t, o) for t, o in evaluate(block, family, tests).items()}


# None of these was used in working out the tests.
DESIGNS = {
    "Normal": Map(20, 700),
    "Normal, more clusters": Map(50, 1000),
    "Normal, small clusters": Map(100, 800),
    "Ten neighbours": Map(25, 500, 10),
    "Lognormal": Map(30, 900, law="lognormal"),
    "Cluster and industry effects": Map(35, 700, absorb=True),
    "Two-way panel": Map(20, 200, periods=4),
    "Unbalanced two-way panel": Map(40, 300, periods=4, absent=0.2),
}


def run(quick: bool) -> list[Table]:
    """Return the table."""
    count, rows = 8 if quick else REPLICATIONS, []
    for name, design in DESIGNS.items():
        sizes = np.bincount(design._sample()[1])
        found = [
            design.rejections(["error"], count // 4, clustered=False)["error"],
            *design.rejections(TESTS, count).values(),
            design.rejections(["error"], count // 4, 0.4)["error"],
        ]
        sizes = sizes[sizes > 0]
        shape = len(sizes), f"{sizes.min()} to {sizes.max()}"
        rows.append([name, *shape, *map(percent, found)])
    caption = (
        f"Percent of {count:,} samples in which a two-sided 5% test rejects "
        "(simulation standard error); the first and last columns have "
        f"{count // 4:,}. Each cluster has a shock of 0.4 to 1.2 times the noise, and "
        "nothing crosses the borders. "
        "The last column adds an error process of 0.4 on all the links. The maps are "
        "random points with five neighbours. One regressor is smooth, and clusters "
        "partly share the other. The panels have four periods, and AR(1) shocks and "
        "noise of 0.6."
    )
    tests = ["`error` without `cluster`", *(f"`{test}`" for test in TESTS)]
    header = ["Design", "Clusters", "Their units", *tests, "Power of `error`"]
    return [Table(caption, header, rows)]
