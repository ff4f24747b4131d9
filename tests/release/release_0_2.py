"""The objects and the calls that were stored from version 0.2.0 (commit 4054051).

The numbers are those of the options that it added. The results that were corrected
later, and the wording of notes and reasons, are left out.
"""

from functools import partial

import numpy as np
import pandas as pd

import spreg_lmx as lmx

from . import release_0_1
from .samples import CONDITIONAL, SPATIAL, data, draws, figures, nearest, sample

DURBIN = ["wx", "wx_given_lag", "wx_given_error", "common_factor"]
CLASSIC_DURBIN = ["robust_wx", "durbin_robust_lag", "durbin_joint", "slx_error_joint"]
FITTED = ["diagnosis", "diagnosis_fixed", "diagnosis_absorbed", "diagnosis_iv"]
TRUTHS = {
    "OLS": (0, 0, 0),
    "SLX": (0, 0, 1),
    "SAR": (0.5, 0, 0),
    "SEM": (0, 0.6, 0),
    "SDM": (0.5, 0, 1),
    "SDEM": (0, 0.6, 1),
    "SAC": (0.5, 0.6, 0),
}


def frame(units, periods=1):
    """Return a long frame with a column for each option, and W."""
    y, x, w = sample(units, periods)
    rng = np.random.default_rng([units, periods, 2])
    time, unit = np.divmod(np.arange(len(y)), units)
    columns = {"y": y[:, 0], "a": x[:, 0], "b": x[:, 1], "unit": unit, "time": time}
    columns["size"] = rng.uniform(0.5, 2, len(y))
    columns["district"] = unit % 4
    columns["q1"], columns["q2"] = x[:, 1] + 0.5 * rng.normal(size=(2, len(y)))
    columns["holed"] = np.where(rng.uniform(size=len(y)) < 0.1, np.nan, y[:, 0])
    return pd.DataFrame(columns), w


def containers():
    """Return data with each of the options, beside their weights."""
    (wide, w), (long, v) = frame(80), frame(40, 5)
    section = partial(lmx.CrossSection.from_frame, wide, unit="unit")
    panel = partial(lmx.Panel.from_frame, long, unit="unit", time="time")
    both, instruments = ["a", "b"], {"yend": "b", "q": ["q1", "q2"]}
    formula = "y ~ a * b + np.log(size)"
    return {
        "weighted": (section("y", both, case_weights="size"), w),
        "absorbed": (section("y", both, absorb="district"), w),
        "instrumented": (section("y", "a", **instruments), w),
        "incomplete": (section("holed", both, missing="drop"), w),
        "formula": (lmx.CrossSection.from_formula(f"{formula} | district", wide), w),
        "weighted_panel": (panel("y", both, case_weights="size"), v),
        "instrumented_panel": (panel("y", "a", **instruments), v),
        "unbalanced": (panel("holed", both, missing="drop"), v),
        "unbalanced_pooled": (
            panel("holed", both, effects="pooled", missing="drop"),
            v,
        ),
        "dynamic": (panel("y", both, dynamic=True), v),
        "changing": (panel("y", both), [nearest(40, 3 + t) for t in range(5)]),
        "formula_panel": (lmx.Panel.from_formula(formula, long, "unit", "time"), v),
    }


def _report(name):
    if name == "diagnosis_fixed":
        return lmx.diagnose(*data(40, 5))
    if name == "diagnosis":
        return lmx.diagnose(*data(20))
    kind = "absorbed" if name == "diagnosis_absorbed" else "instrumented"
    return lmx.diagnose(*containers()[kind])


def pickled():
    """Return one object of each kind that a user may have saved."""
    sets = containers()
    return {
        **release_0_1.pickled(),
        **{name: pair[0] for name, pair in sets.items()},
        **{name: _report(name) for name in FITTED},
        "diagnosis_dynamic": lmx.diagnose(*sets["dynamic"]),
        "refined": lmx.lm_opg(*data(20), refine=True),
        "durbin": lmx.lm_classic(*data(20), tests=DURBIN),
        "dynamic_results": lmx.lm_opg(*sets["dynamic"]),
    }


def _truth(lag, error, wx, units=400):
    rng, w = np.random.default_rng(units), nearest(units, 5)
    x, e, eye = rng.normal(size=(units, 2)), rng.normal(size=units), np.eye(units)
    mean = (x + wx * (w @ x)) @ [1, -0.5]
    u = np.linalg.solve(eye - error * w.toarray(), e)
    return lmx.CrossSection(np.linalg.solve(eye - lag * w.toarray(), mean + u), x), w


def _diagnosis(*arguments, **options):
    report = lmx.diagnose(*arguments, **options)
    return {"model": report.model, "verdict": report.verdict, "ranking": report.ranking}


def _likelihoods(*arguments):
    return lmx.diagnose(*arguments).ranking.drop(columns="weight")


def _coefficients(name):
    return _report(name).fit().betas.ravel()


def calls():
    """Return calls that give numbers. Above 300 units the algebra is sparse."""
    plain = {"section": data(80), "large section": data(320), "fixed": data(40, 5)}
    sets, found = containers(), {}

    def add(name, function, *arguments, **options):
        found[name] = partial(function, *arguments, **options)

    for name, pair in (plain | sets).items():
        opg = partial(figures, lmx.lm_opg, *pair)
        # The OPG score of the lag beside absorbed levels was corrected later.
        absorbed = name in ("absorbed", "formula")
        spatial = ["error"] if absorbed else SPATIAL
        add(f"OPG, {name}", opg, tests=spatial)
        add(f"refined OPG, {name}", opg, tests=spatial, refine=True)
        if not absorbed:
            add(f"OPG conditional, {name}", opg, tests=CONDITIONAL)
            add(f"OPG Durbin, {name}", opg, tests=DURBIN)
            add(f"diagnose, {name}", _diagnosis, *pair)
        if not name.startswith(("instrumented", "dynamic")):
            standardized = partial(figures, lmx.lm_standardized, *pair)
            add(f"refined standardized, {name}", standardized, refine=True)
            add(f"classic, {name}", figures, lmx.lm_classic, *pair, tests=SPATIAL)
            add(f"draws, {name}", draws, *pair, tests=SPATIAL[:2])
    add("diagnose, absorbed", _likelihoods, *sets["absorbed"])
    for name, pair in plain.items():
        tests = DURBIN + CLASSIC_DURBIN
        add(f"classic Durbin, {name}", figures, lmx.lm_classic, *pair, tests=tests)
    section, two = plain["section"], {"w_error": nearest(80, 7)}
    add("OPG, two W", figures, lmx.lm_opg, *section, tests=CONDITIONAL, **two)
    add("OPG, one lag", figures, lmx.lm_opg, *section, tests="wx", durbin="x1")
    add("diagnose, two W", _diagnosis, *section, **two)
    add("diagnose, one lag", _diagnosis, *section, durbin="x1")
    for effects in ("pooled", "random"):
        add(f"diagnose, {effects}", _diagnosis, *data(40, 5, effects=effects))
    for name, truth in TRUTHS.items():
        add(f"diagnose, true {name}", _diagnosis, *_truth(*truth))
    for name in FITTED:
        add(f"diagnose, fit of {name}", _coefficients, name)
    return found
