"""How often ``diagnose``, the Gaussian BIC and spreg's searches name the true model.

The rule was tuned on other maps, parameters and random numbers than these.
"""

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import sparse

import spreg_lmx as lmx
from evidence.benchmarks.data import as_libpysal
from evidence.benchmarks.measure import quiet
from evidence.tables import Table
from spreg_lmx.panel._fixed import deviations

from ._settings import generator
from ._truths import TRUTHS, Scene

_SHORT = {"lag": 0.3, "error": 0.4, "slopes": (0.6, 0.6), "spillovers": (0.6, 0.3)}
SMALL = [
    Scene("nearest", 100),
    Scene("rook", 100, law="lognormal"),
    Scene("queen", 100, law="heteroskedastic"),
    Scene("groups", 100),
    Scene("nearest", 400),
    Scene("nearest", 400, law="heteroskedastic"),
    Scene("queen", 400, law="lognormal"),
    Scene("groups", 400, law="lognormal"),
    Scene("rook", 400, kind="dummies"),
    Scene("nearest", 400, law="heteroskedastic", kind="dummies"),
    Scene("rook", 100, 6, **_SHORT),
    Scene("nearest", 100, 6, "AR(1)", **_SHORT),
    Scene("groups", 100, 6, "AR(1)", **_SHORT),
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
    """Return the model that each of spreg's searches names; None where one fails."""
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


def outcomes(scene, counts, compared):
    """Return a row for each sample; spreg searches the first `compared` of a truth."""
    copies = max(scene.periods - 1, 1)
    w = compared and as_libpysal(sparse.block_diag([scene.w] * copies, format="csr"))
    rows = []
    for truth, count in counts.items():
        rng = generator(f"{scene},{truth}")
        for draw in range(count):
            frame = scene.frame(truth, rng)
            with quiet():
                report = lmx.diagnose(scene.model(frame), scene.w)
                theirs = _searches(scene, frame, w) if draw < compared else {}
            ranking = report.ranking
            bic = ranking["bic"].fillna(np.inf).idxmin()
            ours = {"diagnose": report.model, "weight": ranking["weight"].iloc[0]}
            rows.append({"truth": truth, "draw": draw, "BIC": bic} | ours | theirs)
    return pd.DataFrame(rows)


def _label(scene):
    size = f"N = {scene.units:,}, T = {scene.periods}"
    size = size if scene.periods > 1 else f"n = {scene.units:,}"
    kind = [scene.kind] * (scene.kind != "plain")
    return ", ".join([scene.layout.title(), size, scene.law, *kind])


def _percent(hits):
    return f"{100 * hits.mean():.1f}" if len(hits) else "none"


def _sure(rows):
    rows = rows[rows["weight"] > _SURE]
    return f"{_percent(rows['diagnose'] == rows['truth'])} of {len(rows)}"


def _comparison(scene, rows, compared):
    shared = rows[rows["draw"] < compared]
    rules = ("diagnose", "BIC", *SEARCHES)
    return [_label(scene), *(_percent(shared[r] == shared["truth"]) for r in rules)]


def _trust(scene, rows, count):
    null = rows[rows["truth"] == "OLS"]
    alarms = (_percent(null[rule] != "OLS") for rule in ("diagnose", "BIC"))
    return [_label(scene), *alarms, _sure(rows[rows["draw"] < count])]


def _by_truth(scene, rows):
    right = (rows["diagnose"] == rows["truth"]).groupby(rows["truth"])
    return [_label(scene), *(_percent(right.get_group(truth)) for truth in TRUTHS)]


def run(quick):
    few, nulls, many, searched = (1, 2, 1, 1) if quick else (40, 400, 40, 8)
    small, large, kinds = (
        (SMALL[::10], LARGE[:1], []) if quick else (SMALL, LARGE, KINDS)
    )
    plans = [(s, dict.fromkeys(TRUTHS, few) | {"OLS": nulls}, few) for s in small]
    plans += [(s, dict.fromkeys(TRUTHS, many), searched) for s in large]
    plans += [(s, dict.fromkeys(TRUTHS, many), 0) for s in kinds]
    found = Parallel(1 if quick else -1)(delayed(outcomes)(*plan) for plan in plans)
    rows = dict(zip([*small, *large, *kinds], found, strict=True))

    comparison = [_comparison(scene, rows[scene], few) for scene in small]
    comparison += [_comparison(scene, rows[scene], searched) for scene in large]
    pooled = pd.concat([rows[scene] for scene in large + kinds])
    sure = _sure(pooled).replace(" ", "% ", 1)
    error = 50 / (7 * few) ** 0.5
    return [
        Table(
            "Percent of samples in which the true model is named, over the seven "
            f"truths up to SAC: {few} samples of each, or {searched} at n = 10,000, "
            "the same for every rule. A share near one half has a standard error of "
            f"{error:.0f} points. The lag is 0.4, the error parameter 0.5, the two "
            "slopes 1, and those of their lags 1 and 0.5; in these panels, which "
            "have fixed effects, they are 0.3, 0.4, 0.6, and 0.6 and 0.3. "
            "Heteroskedastic errors have a standard deviation that rises 7.4-fold "
            "across the map, the AR(1) coefficient is 0.7, and a district has 25 "
            "units. BIC is the ranking's column. spreg's searches run with their "
            "defaults, in panels on the orthogonal deviations, and one that fails "
            "counts as wrong.",
            ["Design", "`diagnose`", "BIC", *(f"`{name}`" for name in SEARCHES)],
            comparison,
        ),
        Table(
            f"Percent of {nulls} samples of an OLS truth in which a spatial model is "
            "named (standard error about 1), and percent right among the reports above "
            f"whose top weight exceeds {_SURE}.",
            ["Design", "False alarms", "Those of BIC", "Right when sure"],
            [_trust(scene, rows[scene], few) for scene in small],
        ),
        Table(
            f"Percent of {many} samples in which `diagnose` names each truth, at about "
            "10,000 rows. The unbalanced panel lacks 30% of its rows after the first "
            "period, and last period's y has a coefficient of 0.4. Over these designs, "
            f"{_percent(pooled['diagnose'] == pooled['truth'])}% are right, and of the "
            f"reports whose top weight exceeds {_SURE}, {sure}.",
            ["Design", *TRUTHS],
            [_by_truth(scene, rows[scene]) for scene in large + kinds],
        ),
    ]
