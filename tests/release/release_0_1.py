"""The objects and the calls that were stored from version 0.1.0 (commit f092374)."""

import contextlib
import io
from functools import partial

import numpy as np
import pandas as pd
from scipy import sparse

import spreg_lmx as lmx

from .samples import CONDITIONAL, SPATIAL, data, draws, figures, nearest, sample

EFFECTS = ["effects", "effects_given_both", "effects_and_error", "remainder_error"]


def pickled():
    """Return one object of each kind that a user may have saved."""
    import spreg
    from libpysal.weights import W

    section, panel = data(20), data(20, 3)
    w = W.from_sparse(sparse.csr_matrix(section[1]))
    with contextlib.redirect_stdout(io.StringIO()):
        ols = spreg.OLS(*sample(20)[:2])
        fixed = spreg.ML_ErrorFE(*sample(20, 3)[:2], w)
    frames = {}
    for periods in (1, 3):
        y, x, _ = sample(20, periods)
        time, unit = np.divmod(np.arange(len(y)), 20)
        frames[periods] = pd.DataFrame(
            {"y": y[:, 0], "a": x[:, 0], "b": x[:, 1], "unit": unit, "time": time}
        )
    bootstrap = partial(lmx.lm_bootstrap, n_resamples=39, rng=0)
    return {
        "standardized": lmx.lm_standardized(*section),
        "opg": lmx.lm_opg(*panel),
        "battery": lmx.lm_panel(*panel),
        "serial": lmx.serial_correlation(*panel, tests=["score", "ar_od"]),
        "moran": lmx.moran_exact(*section),
        "undefined": lmx.lm_classic(*data(5), tests=["error", "robust_wx"]),
        "bootstrap": bootstrap(*section, tests=["error", "joint", "components"]),
        "bootstrap_result": bootstrap(*panel, tests="effects")["effects"],
        "interval": lmx.confidence_interval(*section, "lag"),
        "diagnosis": lmx.diagnose(*section, rng=0),
        "diagnosis_panel": lmx.diagnose(*data(320, 3), rng=0),
        "upgraded": lmx.upgrade(ols, w),
        "upgraded_panel": lmx.upgrade(fixed, w),
        "cross_section": section[0],
        "cross_section_frame": lmx.CrossSection.from_frame(
            frames[1], "y", ["a", "b"], "unit"
        ),
        "panel": panel[0],
        "panel_frame": lmx.Panel.from_frame(
            frames[3], "y", ["a", "b"], "unit", "time", "fixed"
        ),
    }


def _interval(*arguments):
    interval = lmx.confidence_interval(*arguments)
    return {"ends": [interval.low, interval.high], "bounds": interval.bounds}


def _rates(*arguments, errors):
    frame = lmx.simulate_size(
        *arguments, tests=SPATIAL, errors=errors, level=0.3, n_replications=200, rng=2
    )
    return {" ".join(row[1:4]): row.rejection_rate for row in frame.itertuples()}


def calls():
    """Return calls that give numbers. Above 300 units the algebra is sparse."""
    sets = {
        "section": data(40),
        "large section": data(320),
        "pooled": data(30, 4, effects="pooled"),
        "random": data(30, 4, effects="random"),
        "fixed": data(30, 4),
        "two-way": data(30, 4, time_effects=True),
        "large fixed": data(320, 3),
    }
    found = {}

    def add(name, function, *arguments, **options):
        found[name] = partial(function, *arguments, **options)

    for name, pair in sets.items():
        two = {"w_error": nearest(pair[1].shape[0], 7)}
        for function in (lmx.lm_classic, lmx.lm_standardized, lmx.lm_opg):
            label = f"{function.__name__}, {name}"
            add(label, figures, function, *pair, tests="all")
            add(f"{label}, two W", figures, function, *pair, tests="all", **two)
        add(f"draws, {name}", draws, *pair, tests=SPATIAL + CONDITIONAL)
        add(f"wild draws, {name}", draws, *pair, tests=SPATIAL, statistic="opg")
    section, large, fixed = sets["section"], sets["large section"], sets["fixed"]
    for name, pair in (("section", section), ("fixed", fixed)):
        for centering in ("homoskedastic", "none"):
            add(f"{centering}, {name}", figures, lmx.lm_opg, *pair, centering=centering)
        for term in ("error", "lag"):
            add(f"interval, {term}, {name}", _interval, *pair, term)
        laws = ["lognormal", "heteroskedastic", "residuals", "wild"]
        add(f"size, {name}", _rates, *pair, errors=laws + ["ar1"] * (pair is fixed))
    add("kurtosis", figures, lmx.lm_standardized, *fixed, kurtosis="baltagi-yang")
    add("battery", figures, lmx.lm_panel, *fixed)
    serial = partial(figures, lmx.serial_correlation)
    for spatial in ("none", "error", "lag", "both"):
        add(f"serial, {spatial}", serial, *fixed, spatial=spatial)
    add("serial, all", serial, *fixed, spatial="error", tests="all")
    add("serial, large", serial, *sets["large fixed"])
    for method in ("exact", "saddlepoint"):
        add(f"moran, {method}", figures, lmx.moran_exact, *section, method=method)
    for scheme in ("ur", "ru", "rr", "uf"):
        add(f"scheme {scheme}", draws, *section, tests=SPATIAL[:2], scheme=scheme)
    for name, pair in (("section", section), ("large section", large)):
        add(f"components draws, {name}", draws, *pair, tests=["components", "moran"])
    add("effects draws", draws, *sets["random"], tests=EFFECTS)
    add("several blocks of draws", draws, *large, tests=SPATIAL, n_resamples=1999)
    return found
