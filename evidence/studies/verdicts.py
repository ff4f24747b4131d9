"""How often ``diagnose``, the Gaussian BIC and spreg's searches name the true model.

The rule was tuned on other maps, parameters and random numbers than these.
"""

from functools import cache

import pandas as pd
from joblib import Parallel, delayed
from scipy import sparse

from evidence.benchmarks.data import as_libpysal
from evidence.benchmarks.measure import quiet
from evidence.tables import Table
from spreg_lmx.diagnosis._prepare import prepare
from spreg_lmx.diagnosis._ranking import COLUMNS, tabulate
from spreg_lmx.diagnosis._rule import decide
from spreg_lmx.estimation._models import MODELS
from spreg_lmx.inputs._dataset import read_dataset
from spreg_lmx.regression._durbin import to_lag
from spreg_lmx.regression._time import deviations

from ._settings import generator
from ._truths import TRUTHS, Scene

_SHORT = {"lag": 0.3, "error": 0.4, "slopes": (0.6, 0.6), "spillovers": (0.6, 0.3)}
SMALL = [
    Scene("nearest", 100),
    Scene("rook", 100, law="lognormal"),
    Scene("queen", 100, law="heteroskedastic"),
    Scene("groups", 100),
    Scene("nearest", 400),
    Scene("queen", 400, law="lognormal"),
    Scene("groups", 400, law="heteroskedastic"),
    Scene("rook", 400, kind="dummies"),
    Scene("nearest", 400, law="heteroskedastic", kind="dummies"),
    Scene("rook", 100, 6, **_SHORT),
    Scene("nearest", 100, 6, "AR(1)", **_SHORT),
]
LARGE = [
    Scene("nearest", 10_000),
    Scene("queen", 10_000, law="lognormal"),
    Scene("groups", 10_000, law="heteroskedastic"),
]
KINDS = [
    Scene("queen", 10_000, law="heteroskedastic", kind="absorbed"),
    Scene("nearest", 10_000, kind="weighted"),
    Scene("rook", 10_000, kind="instruments"),
    Scene("nearest", 2_500, 4, "AR(1)", "random effects"),
    Scene("queen", 2_500, 4, kind="period shocks"),
    Scene("nearest", 2_500, 5, "AR(1)", "unbalanced"),
    Scene("queen", 2_500, 4, "heteroskedastic", "dynamic"),
]
SEARCHES = ("stge_classic", "stge_kb", "stge_pre", "gets_gns", "gets_sdm")
_SPREG_NAMES = {"LAG": "SAR", "ERROR": "SEM", "SARSAR": "SAC", "SLX-ERR": "SDEM"}
_SURE = 0.9


def _searches(scene, frame, w):
    """Return the model that each of spreg's searches names."""
    from spreg import spsearch

    y, x = frame[["y"]].to_numpy(), scene.regressors(frame).to_numpy()
    if scene.periods > 1:
        within = sparse.kron(deviations(scene.periods).T, sparse.eye_array(scene.units))
        y, x = within @ y, within @ x
    named = {}
    for search in SEARCHES:
        try:
            name = getattr(spsearch, search)(y, x, w, finmod=False, mprint=False)[0]
        except Exception:  # spreg raises the bare class
            name = "failed"
        name = name.split("_")[0].removesuffix("r") if "-" not in name else name
        named[search] = _SPREG_NAMES.get(name.upper(), name)
    return named


def _decide(model, w):
    """Rank as ``diagnose`` does, without the cost of its report and misfit tests."""
    data = read_dataset(model, w)
    ready = prepare(data, to_lag(data, None, []), 0.05)
    return ready, decide(ready, 0.05)


def _weights(model, w):
    return _decide(model, w)[1].weights


@cache
def _spreg_weights(scene):
    copies = max(scene.periods - 1, 1)
    return as_libpysal(sparse.block_diag([scene.w] * copies, "csr"))


def outcome(scene, truth, draw, with_bic, searched):
    """Return the models that the rules name in one sample."""
    frame = scene.frame(truth, generator(f"{scene},{truth},{draw}"))
    model, row = scene.model(frame), {"truth": truth, "draw": draw}
    with quiet():
        ready, decision = _decide(model, scene.w)
        if with_bic:
            fits = tabulate(ready, decision, []).rows
            row["BIC"] = min(fits, key=lambda name: fits[name][COLUMNS.index("bic")])
        if searched:
            row |= _searches(scene, frame, _spreg_weights(scene))
    name, weight = next(iter(decision.weights.items()))
    return row | {"diagnose": name, "weight": weight}


def outcomes(scene, count, nulls, with_bic, searched):
    """Return a row for each sample; the rivals see the first of each truth but GNS."""
    rows = []
    for truth in MODELS:
        for draw in range(nulls if truth == "OLS" else count):
            rivals = (truth in TRUTHS and draw < n for n in (with_bic, searched))
            rows.append(outcome(scene, truth, draw, *rivals))
    return pd.DataFrame(rows)


def _label(scene):
    size = f"N = {scene.units:,}, T = {scene.periods}"
    size = size if scene.periods > 1 else f"n = {scene.units:,}"
    kind = [scene.kind] * (scene.kind != "plain")
    return ", ".join([scene.layout.title(), size, scene.law, *kind])


def _count(hits):
    return f"{hits.sum()} of {len(hits)}" if len(hits) else "never sure"


def _right(rows, rules, count, truths=TRUTHS):
    rows = rows[(rows["draw"] < count) & rows["truth"].isin(truths)]
    return [f"{100 * (rows[rule] == rows['truth']).mean():.1f}" for rule in rules]


def _sure(rows, count):
    rows = rows[(rows["weight"] > _SURE) & (rows["draw"] < count)]
    return _count(rows["diagnose"] == rows["truth"])


def plans(quick):
    """Return for each design its samples: of a truth, of OLS, for BIC and for spreg."""
    if quick:
        return {SMALL[0]: (1, 2, 1, 1), SMALL[-1]: (1, 2, 1, 1), KINDS[1]: (1, 1, 0, 0)}
    return (
        dict.fromkeys(SMALL, (30, 200, 30, 8))
        | dict.fromkeys(LARGE, (20, 50, 4, 4))
        | dict.fromkeys(KINDS, (10, 10, 0, 0))
    )


def tables(plan, found):
    """Lay out the samples of each design."""
    against_bic, against_spreg, by_truth = [], [], []
    for scene, (count, _, with_bic, searched) in plan.items():
        rows, label = found[scene], _label(scene)
        if with_bic:
            null = rows[rows["truth"] == "OLS"]
            alarms = _count(null["diagnose"] != "OLS")
            right = _right(rows, ["diagnose", "BIC"], with_bic)
            against_bic.append(
                [label, 7 * with_bic, *right, alarms, _sure(rows, count)]
            )
            right = _right(rows, ["diagnose", *SEARCHES], searched)
            against_spreg.append([label, 7 * searched, *right])
        right = [_right(rows, ["diagnose"], count, [truth])[0] for truth in MODELS]
        by_truth.append([label, count, *right])
    return [
        Table(
            "Percent of samples in which the true model is named, with the seven "
            "truths up to SAC in equal numbers. Both rules see the same samples; 210 "
            "give a standard error of up to 3 points. A false alarm is a spatial model "
            "named when the truth is OLS. The last column counts the right ones among "
            f"the reports whose top weight exceeds {_SURE}, over all eight truths. "
            "The lag is 0.4, the error "
            "parameter 0.5, the two slopes 1, and those of their lags 1 and 0.5; in "
            "the panels of 100 units they are 0.3, 0.4, 0.6, and 0.6 and 0.3. Panels "
            "have fixed effects. Heteroskedastic errors have a standard deviation that "
            "rises 7.4-fold across the map, the AR(1) coefficient is 0.7, and a "
            "district has 25 units and an effect of variance 1.",
            ["Design", "Samples", "`diagnose`", "BIC", "False alarms", "Right if sure"],
            against_bic,
        ),
        Table(
            "The same against spreg's searches, on the first such samples. They run "
            "with their defaults, in panels on the orthogonal deviations, and one that "
            "fails counts as wrong.",
            ["Design", "Samples", "`diagnose`", *(f"`{name}`" for name in SEARCHES)],
            against_spreg,
        ),
        Table(
            "Percent of each truth's samples in which `diagnose` names it. "
            "The unbalanced panel lacks 30% of its rows after the first "
            "period, and last period's y has a coefficient of 0.4.",
            ["Design", "Samples", *MODELS],
            by_truth,
        ),
    ]


def run(quick):
    plan = plans(quick)
    jobs = (delayed(outcomes)(scene, *counts) for scene, counts in plan.items())
    return tables(
        plan, dict(zip(plan, Parallel(1 if quick else -1)(jobs), strict=True))
    )
