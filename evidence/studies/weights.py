"""``compare_weights``: the size of its test, its choice, and its averaged impacts.

The criterion was chosen on other random numbers than these.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import pandas as pd
from scipy import sparse, spatial

import spreg_lmx as lmx
from evidence.benchmarks.measure import quiet
from evidence.tables import Table
from spreg_lmx import designs
from spreg_lmx.crosssection._rivals import Candidate, Rivals
from spreg_lmx.diagnosis._compare import compare, effects_for_all, enter
from spreg_lmx.estimation._models import MODELS, Peak
from spreg_lmx.inputs._dataset import read_datasets

from ._settings import generator

NAMES = ("4", "8", "band", "16", "inverse", "2", "6", "12", "40", "regions")
TRUTHS = ("SAR", "SEM", "SDM")
_LAG, _ERROR, _SPILLOVERS = 0.4, 0.5, (0.5, 0.5)


def _standardized(links):
    links = links * (1 - np.eye(len(links)))
    return sparse.csr_array(links / links.sum(axis=1, keepdims=True))


@cache
def places(units):
    """Return random points in the unit square, and ten candidates on them."""
    points = generator(f"places,{units}").uniform(size=(units, 2))
    distance = spatial.distance.cdist(points, points)
    rank = distance.argsort().argsort()
    region = (3 * points).astype(int) @ [3, 1]
    links = {
        "band": (distance < np.sqrt(3 / units)) | (rank == 1),
        "inverse": (rank <= 20) / np.maximum(distance, 1e-9),
        "regions": region[:, None] == region,
    }
    return points, {
        name: _standardized(links[name] if name in links else rank <= int(name))
        for name in NAMES
    }


@dataclass(frozen=True)
class World:
    """Two regressors with slopes of one, and a law for the errors."""

    units: int
    periods: int = 1
    law: str = "normal"  # or "lognormal", "heteroskedastic" or "AR(1)"
    districts: int = 0  # along each side of the map

    def __str__(self):
        size = f"N = {self.units}, T = {self.periods}"
        parts = [size if self.periods > 1 else f"n = {self.units}", self.law]
        return ", ".join(
            parts + [f"{self.districts**2} districts"] * bool(self.districts)
        )

    def candidates(self, count):
        return {name: places(self.units)[1][name] for name in NAMES[:count]}

    @cached_property
    def _dummies(self):
        cells = (self.districts * places(self.units)[0]).astype(int)
        district = cells @ [self.districts, 1]
        return district[:, None] == np.unique(district)[1:]

    def sample(self, spec, name, rng):
        """Draw from a model under one candidate."""
        points, model = places(self.units)[0], MODELS[spec]
        w, shape = places(self.units)[1][name], (self.units, self.periods)
        law = "lognormal" if self.law == "lognormal" else "normal"
        serial = 0.7 * (self.law == "AR(1)")
        e = designs.errors(law, shape, serial=serial, rng=rng)
        if self.law == "heteroskedastic":
            e *= np.exp(2 * points[:, :1] - 1) / 1.35
        x = designs.errors("normal", (*shape, 2), serial=serial, rng=rng)
        mean = x.sum(axis=2) + model.wx * w @ (x @ _SPILLOVERS)
        mean += self._dummies @ rng.normal(size=(self._dummies.shape[1], 1))
        mean += (self.periods > 1) * rng.normal(size=(self.units, 1))
        u = designs.response(w, 0, e, error=_ERROR * model.error)
        y = designs.response(w, mean, u, lag=_LAG * model.lag)
        if self.periods > 1:
            return lmx.Panel(y.T.ravel(), x.swapaxes(0, 1).reshape(-1, 2))
        return lmx.CrossSection(y.ravel(), np.hstack([x[:, 0], self._dummies]))


def overall(model, candidates, whiten):
    """Return the p-value of ``overall``, without the cost of ranking any model."""
    fits = {
        name: Candidate(data, [1, 2], MODELS["OLS"], Peak(0, 0, 0))
        for name, data in read_datasets(model, candidates).items()
    }
    rivals = Rivals(fits, whiten)
    return rivals.leftover(rivals.ols, fits).pvalue


def alarm(world, count, draw):
    """Tell whether ``overall`` rejects a true null at 5%."""
    model = world.sample("OLS", NAMES[0], generator(f"size,{world},{count},{draw}"))
    return overall(model, world.candidates(count), world.law == "AR(1)") <= 0.05


def spillover(spec, w):
    """Return the true indirect impact of the first regressor."""
    model, w = MODELS[spec], w.toarray()
    identity = np.eye(len(w))
    own = identity + model.wx * _SPILLOVERS[0] * w
    effects = np.linalg.solve(identity - _LAG * model.lag * w, own)
    return (effects.sum() - effects.trace()) / len(w)


def outcome(world, draw, with_impacts=False, specs=TRUTHS):
    """Compare five candidates in one sample; the truths take turns."""
    truth, spec = NAMES[draw % 5], specs[draw % len(specs)]
    candidates = world.candidates(5)
    model = world.sample(spec, truth, generator(f"named,{world},{draw}"))
    with quiet():  # the steps of compare_weights, whose entries hold the BIC too
        datasets = read_datasets(model, candidates)
        known = effects_for_all(datasets, None, 0.05)
        entries = {n: enter(data, None, 0.05, known) for n, data in datasets.items()}
        found = compare(entries, 0.05, lambda _: None)
        interval = found.impacts().iloc[1] if with_impacts else None
    pairs = ((n, m, row) for n, each in entries.items() for m, row in each.rows.items())
    name, by_bic, _ = min(pairs, key=lambda pair: pair[2][-1])
    row = {
        "truth": truth,
        "spec": spec,
        "rejected": found.overall.pvalue <= 0.05,
        "ours": found.best == truth,
        "first": found.ranking.index[0] == truth,
        "BIC": name == truth and by_bic != "OLS",
        "weight": found.ranking["weight"].iloc[0],
        "leftover": found.ranking.loc[truth, "leftover"] <= 0.05,
    }
    if interval is not None:
        impact = spillover(spec, candidates[truth])
        row["covered"] = float(interval["lower"] <= impact <= interval["upper"])
    return row


def _percent(hits):
    return f"{100 * np.mean(hits):.1f}"


UNEQUAL, SERIAL = World(200, law="heteroskedastic"), World(80, 5, "AR(1)")
SIZES = [
    *((world, count) for world in (UNEQUAL, SERIAL) for count in (2, 10)),
    (World(200, law="heteroskedastic", districts=4), 5),
]
DISTRICTS = World(300, districts=5)
CHOICES = [World(300), DISTRICTS, World(60, 4, "AR(1)")]


def beside_dummies(start, quick):
    """Look at the widest truth beside districts, on the draws from `start`."""

    def sample(count, specs=TRUTHS):
        draws = NAMES.index("16") + 5 * (start + np.arange(1 if quick else count))
        return pd.DataFrame(outcome(DISTRICTS, d, specs=specs) for d in draws)

    wide = sample(120)
    cells = {"All three": wide}
    cells |= dict(list(wide.groupby("spec", sort=False)))
    cells["No dependence"] = sample(60, ["OLS"])
    columns = "rejected", "first", "ours", "BIC"
    return Table(
        f"The design with {DISTRICTS.districts**2} districts, on further samples in "
        "which the 16 nearest are the true weights. Rejected is how often `overall` "
        "rejects, and the other columns are as above. The last row counts how often "
        "the 16 nearest are chosen when there is no dependence. A percent has a "
        "standard error of at most 50 over the root of the number of samples.",
        ["Truth", "Samples", "Rejected", "First", "Named", "BIC"],
        [
            [name, len(rows), *(_percent(rows[c]) for c in columns)]
            for name, rows in cells.items()
        ],
    )


def run(quick):
    nulls, samples, intervals = (2, 1, 1) if quick else (420, 60, 15)
    sizes = [
        [world, count, _percent([alarm(world, count, d) for d in range(nulls)])]
        for world, count in SIZES[:: 2 if quick else 1]
    ]
    choices, by_truth = [], []
    for world in CHOICES[-1:] if quick else CHOICES:
        rows = pd.DataFrame(outcome(world, d, d < intervals) for d in range(samples))
        columns = "ours", "first", "BIC", "weight", "leftover", "covered"
        choices.append([world, *(_percent(rows[c].dropna()) for c in columns)])
        each = rows.groupby("truth", sort=False)
        right = (
            f"{100 * r.ours.mean():.0f} ({100 * r.BIC.mean():.0f})" for _, r in each
        )
        by_truth.append([world, *right])
    return [
        Table(
            f"Percent of {nulls} true nulls that `overall` rejects at 5%, with a "
            f"standard error of {100 * (0.0475 / nulls) ** 0.5:.1f}. The units are "
            "random points. The candidates, in the order in which they are added, are "
            "the 4 and 8 nearest, a distance band, the 16 nearest, inverse distances "
            "to the 20 nearest, the 2, 6, 12 and 40 nearest, and nine regions. "
            "Heteroskedastic errors have a standard deviation that rises 7.4-fold "
            "across the map. AR(1) errors and their regressors have a coefficient of "
            "0.7. Panels have fixed effects, and here no time effects are added.",
            ["Design", "Candidates", "Rejected"],
            sizes,
        ),
        Table(
            f"Percent of {samples} samples in which the true one of the first five "
            "candidates is named, by `compare_weights` and by the Gaussian BIC over "
            "all pairs of candidate and model. Each candidate is the truth in turn, "
            f"under SAR, SEM and SDM, with a lag of {_LAG}, an error parameter of "
            f"{_ERROR} and slopes of {_SPILLOVERS[0]} on WX. Then come the leader's "
            "mean weight, how often `leftover` rejects the true candidate at 5%, and "
            "how often the 95% interval of `impacts` covers a spillover, in the first "
            f"{intervals} samples. A candidate is named only if `overall` rejects; "
            "First is how often it leads the ranking, with no such test.",
            ["Design", "Named", "First", "BIC", "Top weight", "`leftover`", "Covered"],
            choices,
        ),
        Table(
            "The percent named by the true candidate, with BIC's in brackets. A cell "
            "has only a fifth of the samples, so it shows no more than gross faults.",
            ["Design", *NAMES[: min(samples, 5)]],
            by_truth,
        ),
        beside_dummies(samples // 5, quick),
    ]
