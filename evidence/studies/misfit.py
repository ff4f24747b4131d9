"""How often a right model is said not to fit, and a wrong one is caught.

The tests were tuned on other maps, parameters and random numbers than these.
"""

import numpy as np
import pandas as pd

import spreg_lmx as lmx
from evidence.benchmarks.data import nearest
from evidence.benchmarks.measure import quiet
from evidence.tables import Table
from spreg_lmx.diagnosis._misfit import judge
from spreg_lmx.diagnosis._prepare import prepare
from spreg_lmx.diagnosis._rule import decide
from spreg_lmx.estimation._models import MODELS
from spreg_lmx.inputs._dataset import read_dataset
from spreg_lmx.regression._durbin import to_lag

from ._settings import generator
from ._truths import Scene

_LEVEL = 0.05
# Each design, and its samples of each of the eight models.
RIGHT = {
    "n = 100, unequal variances": (Scene("queen", 100, law="heteroskedastic"), 50),
    "n = 120, skewed errors": (Scene("nearest", 120, law="lognormal"), 50),
    "n = 400, skewed errors": (Scene("rook", 400, law="lognormal"), 25),
    "n = 400, 16 district dummies, unequal variances": (
        Scene("nearest", 400, law="heteroskedastic", kind="dummies"),
        25,
    ),
    "N = 100, T = 6, AR(1)": (Scene("nearest", 100, 6, "AR(1)"), 25),
    "N = 150, T = 5, AR(1), unbalanced": (
        Scene("nearest", 150, 5, "AR(1)", "unbalanced"),
        12,
    ),
    "n = 10,000, unequal variances": (Scene("queen", 10_000, law="heteroskedastic"), 8),
    "n = 100,000, skewed errors": (Scene("nearest", 100_000, law="lognormal"), 3),
}
# Each fault, and the words that name it.
FAULTS = {
    "A curved mean": "curved in a",
    "Last period's y left out": "dynamic=True",
    "A smooth omitted variable": "compare_weights",
    "Errors on wider weights": "compare_weights",
    "A lag on wider weights": "compare_weights",
    "A shock with regional loadings": "compare_weights",
}


def _alarms(scene, truth, draw):
    """Tell whether the true model is rejected, and whether the model named is."""
    frame = scene.frame(truth, generator(f"misfit,{scene},{truth},{draw}"))
    with quiet():
        data = read_dataset(scene.model(frame), scene.w)
        ready = prepare(data, to_lag(data, None, []), _LEVEL)
        decision = decide(ready, _LEVEL)
        named = next(iter(decision.weights))
        alarms = {
            name: not judge(ready, decision._replace(weights={name: 1}), _LEVEL)[0]
            for name in {truth, named}
        }
    return alarms[truth], alarms[named]


def faulty(fault, rng):
    """Return data with a fault, and the user's weights: five nearest neighbours."""
    panel = fault in ("Last period's y left out", "A shock with regional loadings")
    units, periods = (200, 8) if panel else (500, 1)
    points = rng.uniform(size=(units, 2))
    w, wide = nearest(points, 5), nearest(points, 24)
    a, b, e = rng.normal(size=(3, units, periods))
    a = lmx.designs.response(w, 0, a, error=0.7)
    y = a + b + e + panel * rng.normal(size=(units, 1))
    east, north = points.T[..., None]
    if fault == "A curved mean":
        y += 0.25 * a**2
    elif fault == "Last period's y left out":
        for t in range(1, periods):
            y[:, t] += 0.5 * y[:, t - 1]
    elif fault == "A smooth omitted variable":
        y += np.sin(5 * east) * np.cos(3 * north)
    elif fault == "Errors on wider weights":
        y = lmx.designs.response(wide, a + b, e, error=0.7)
    elif fault == "A lag on wider weights":
        y = lmx.designs.response(wide, a + b, e, lag=0.5)
    else:
        y += (east + north > 1) * rng.normal(size=periods)
    x = pd.DataFrame({"a": a.ravel("F"), "b": b.ravel("F")})
    return (lmx.Panel if panel else lmx.CrossSection)(y.ravel("F"), x), w


def _caught(fault, draw):
    with quiet():
        report = lmx.diagnose(*faulty(fault, generator(f"{fault},{draw}")))
    caught = not report.adequate
    return report.model != "OLS", caught, caught and FAULTS[fault] in report.reasons[0]


def mundlak_pvalue(spec, draw, reached=False, correlation=0.0):
    """Test random effects, which an error process may have `reached`, in one sample."""
    model, rng = MODELS[spec], generator(f"mundlak,{spec},{reached},{draw}")
    points = rng.uniform(size=(80, 2))
    w, deviations = nearest(points, 5), np.exp(2 * points[:, :1] - 1)
    lasting = lmx.designs.response(w, 0, rng.normal(size=(80, 2)), error=0.7)
    x = lasting[:, None] + rng.normal(size=(80, 4, 2))
    effects = deviations * rng.normal(size=(80, 1)) + correlation * lasting[:, :1]
    e = deviations * lmx.designs.errors("normal", (80, 4), serial=0.5, rng=rng)
    u = lmx.designs.response(w, 0, e + reached * effects, error=0.5 * model.error)
    mean = x.sum(axis=2) + model.wx * w @ x[..., 0] + (not reached) * effects
    y = lmx.designs.response(w, mean, u, lag=0.4 * model.lag)
    panel = lmx.Panel(y.T.ravel(), x.swapaxes(0, 1).reshape(-1, 2), effects="random")
    with quiet():
        return lmx.lm_misfit(panel, w, spec, tests="mundlak")["mundlak"].pvalue


def effects_table(quick):
    """Return the size and the power of ``mundlak``."""
    nulls, others = (2, 1) if quick else (1000, 50)

    def rejected(spec, count, correlation):
        pvalues = [
            mundlak_pvalue(spec, d, d % 2 == 1, correlation) for d in range(count)
        ]
        return f"{100 * np.mean(np.less_equal(pvalues, _LEVEL)):.1f}"

    return Table(
        "Percent of samples in which `mundlak` rejects at 5%, with 80 points in 4 "
        "periods and two regressors that are smooth on the map. The standard deviation "
        "of the errors and of the effects rises 7.4-fold across the map, the errors "
        "are AR(1), and any error process reaches the effects in every second sample. "
        f"Under random effects there are {nulls:,} samples. In {others} more, the "
        "effects hold half of the lasting part of one regressor.",
        ["Model", "Random effects", "Correlated effects"],
        [
            [spec, rejected(spec, nulls, 0), rejected(spec, others, 0.5)]
            for spec in list(MODELS)[:6]
        ],
    )


def _percents(rows):
    return [f"{100 * share:.1f}" for share in np.mean(rows, axis=0)]


def run(quick):
    right = []
    for label, (scene, count) in list(RIGHT.items())[: 1 if quick else None]:
        draws = range(1 if quick else count)
        rows = [_alarms(scene, truth, draw) for truth in MODELS for draw in draws]
        right.append([label, len(rows), *_percents(rows)])
    count = 1 if quick else 50
    wrong = [
        [fault, *_percents([_caught(fault, draw) for draw in range(count)])]
        for fault in FAULTS
    ]
    return [
        Table(
            "Percent of samples in which a model is said not to fit, at a level of 5%, "
            "with each of the eight models true in equal numbers. The designs are as "
            "in the study of `diagnose`, which does not always name the true model. "
            "400 samples give a standard error of 1 point, and 64 one of 3 points.",
            ["Design", "Samples", "The true model", "The model named"],
            right,
        ),
        Table(
            f"Percent of {count} samples in which `diagnose` finds a fault, with 500 "
            "points or with 200 points in 8 periods. The user's W has 5 nearest "
            "neighbours, and the wider weights 24, with an error parameter of 0.7 or a "
            "lag of 0.5. The square of a regressor has a coefficient of 0.25, and last "
            "period's y one of 0.5. The omitted variable has a quarter of the errors' "
            "variance. The shock, with their variance, hits half of the map.",
            [
                "Truth",
                "A spatial model is named",
                "It is said not to fit",
                "With the cause",
            ],
            wrong,
        ),
        effects_table(quick),
    ]
