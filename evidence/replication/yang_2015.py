"""Yang (2015): bootstrap critical values for the lag test, as the true lag varies."""

from collections.abc import Iterator

import numpy as np
from scipy import stats

import spreg_lmx as lmx
from spreg_lmx import designs

from ..tables import Table
from .blocks import Experiment, Statistics
from .figures import Effort, mean, rate

THEIRS, THEIRS_NULL, RESAMPLES = 2_000, 30_000, 699
UNITS, LEVEL = 100, 0.05
LAGS = (-0.5, 0, 0.5)
FAMILIES = ("classic", "standardized")
_UNPUBLISHED = [(None, None)] * len(LAGS)

# The lower and upper 5% points at each of LAGS.
TABLE_3_2A = {
    ("classic", "rr"): [(-1.8294, 1.2718), (-1.8372, 1.3469), (-1.8245, 1.4375)],
    ("classic", "uu"): [(-1.8378, 1.3510), (-1.8363, 1.3559), (-1.8366, 1.3578)],
    ("classic", "uf"): _UNPUBLISHED,
    ("standardized", "rr"): [(-1.5691, 1.7465), (-1.6090, 1.7195), (-1.6417, 1.6994)],
    ("standardized", "uu"): [(-1.6133, 1.7145), (-1.6127, 1.7163), (-1.6132, 1.7184)],
}
NULL_POINTS = {"classic": (-1.8415, 1.3262), "standardized": (-1.6117, 1.7002)}

# Rates of the one-sided classic test, by its tail and the true lag.
METHODS = ("asymptotic", "rr", "uu")
TABLE_3_2B = {
    ("lower", -0.3): (0.6410, 0.5390, 0.5350),
    ("lower", 0): (0.0875, 0.0540, 0.0555),
    ("upper", 0): (0.0235, 0.0445, 0.0475),
    ("upper", 0.3): (0.8535, 0.8920, 0.8935),
}


def _bootstrap(
    experiment: Experiment, y: np.ndarray, family: str, scheme: str, rng
) -> np.ndarray:
    """Return a row for each response: the lower point, the upper, the statistic."""
    results = (
        lmx.lm_bootstrap(
            lmx.CrossSection(column, experiment.x),
            experiment.w,
            tests="lag",
            statistic=family,
            scheme=scheme,
            n_resamples=RESAMPLES,
            rng=rng,
            progress=False,
        )["lag"]
        for column in y.transpose(2, 0, 1)
    )
    return np.array([(*r.critical_values(2 * LEVEL), r.statistic) for r in results])


def simulate(effort: Effort) -> Statistics:
    """Return critical values and statistics, by family, scheme and true lag."""
    rng = np.random.default_rng(2015)
    cases = [(*key, lag) for key in TABLE_3_2A for lag in LAGS]
    cases += [("classic", s, lag) for _, lag in TABLE_3_2B if lag for s in METHODS[1:]]

    def run(count: int) -> Statistics:
        sizes = designs.group_sizes(UNITS, rng=rng)
        w = designs.group_weights(sizes)
        experiment = Experiment(designs.regressors("yang-2015", sizes, rng=rng), w)

        def responses(lag: float, count: int) -> np.ndarray:
            u = designs.errors("normal", (UNITS, 1, count), rng=rng)
            return designs.response(w, experiment.signal(5, 1, 1), u, lag=lag)

        y = {lag: responses(lag, count) for lag in sorted({c[2] for c in cases})}
        found = {
            (family, scheme, lag): _bootstrap(experiment, y[lag], family, scheme, rng)
            for family, scheme, lag in cases
        }
        # The true points, read off batches of null data as the bootstrap reads its own.
        null = experiment.statistics(responses(0, count * RESAMPLES), ["lag"], FAMILIES)
        rank = round(LEVEL * (RESAMPLES + 1))
        for (family, _), z in null.items():
            found[family, "true", 0] = np.sort(z.reshape(count, -1))[
                :, [rank - 1, -rank]
            ]
        return found

    return effort.run(run)


def _critical_values(found: Statistics) -> Iterator[list]:
    for (family, scheme), points in TABLE_3_2A.items():
        for lag, published in zip(LAGS, points, strict=True):
            ours = found[family, scheme, lag]
            both = (mean(ours[..., j], published[j], THEIRS) for j in (0, 1))
            yield [family, scheme, lag, *both]
    for family, published in NULL_POINTS.items():
        ours, batches = found[family, "true", 0], THEIRS_NULL / RESAMPLES
        both = (mean(ours[..., j], published[j], batches) for j in (0, 1))
        yield [family, "true points", 0, *both]


def _drifts(found: Statistics) -> Iterator[list]:
    for (family, scheme), (first, _, last) in TABLE_3_2A.items():
        ours = found[family, scheme, LAGS[-1]] - found[family, scheme, LAGS[0]]
        published = first if None in first else np.subtract(last, first)
        both = (mean(ours[..., j], published[j], THEIRS) for j in (0, 1))
        yield [family, scheme, *both]


def _rates(found: Statistics) -> Iterator[list]:
    for (tail, lag), published in TABLE_3_2B.items():
        side, sign = (0, -1) if tail == "lower" else (1, 1)
        z = sign * found["classic", "rr", lag][..., 2]
        points = [sign * found["classic", s, lag][..., side] for s in METHODS[1:]]
        points.insert(0, stats.norm.isf(LEVEL))
        rates = (
            rate(np.heaviside(z - point, 0), theirs, THEIRS)
            for point, theirs in zip(points, published, strict=True)
        )
        yield [tail, lag, *rates]


def run(quick: bool) -> Iterator[tuple[str, Table]]:
    effort = Effort(2, 3) if quick else Effort(40, 25)
    found, points = simulate(effort), ["Lower 5% point", "Upper 5% point"]
    caption = (
        f"Table 3.2a: average bootstrap critical values of `lag`; n = {UNITS} in ten "
        f"groups, normal errors, {RESAMPLES} resamples. Theirs: {THEIRS:,} "
        f"replications. Ours: {effort}."
    )
    header = ["Statistic", "Scheme", "True lag", *points]
    yield "3-2a", Table(caption, header, list(_critical_values(found)))
    caption = (
        f"From Table 3.2a: the change as the lag goes from {LAGS[0]} to {LAGS[-1]}."
    )
    yield "drift", Table(caption, [*header[:2], *points], list(_drifts(found)))
    caption = (
        "Table 3.2b: rates of the one-sided classic test at 5%, on the same draws."
    )
    yield "3-2b", Table(caption, ["Tail", "True lag", *METHODS], list(_rates(found)))
