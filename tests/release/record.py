"""What the tests of this folder observe, and the script that stored the release's view.

The files in ``stored`` were written by version 0.1.0, and are never rewritten by a
later one. They come from a checkout of commit f092374, in an environment with the
lowest dependencies, since pandas opens older pickles but not newer ones::

    PYTHONPATH=<checkout> python tests/release/record.py

All the data are made up.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import math
import pickle
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

import spreg_lmx as lmx

STORED = Path(__file__).parent / "stored"
SPATIAL = ["error", "lag", "robust_error", "robust_lag", "joint"]
CONDITIONAL = ["error_given_lag", "lag_given_error"]
EFFECTS = ["effects", "effects_given_both", "effects_and_error", "remainder_error"]
UPGRADED = ["slm_error", "slm_lag", "srlm_error", "srlm_lag", "slm_sarma"]
MADE_BY_USERS = (lmx.CrossSection, lmx.Panel)


def public(thing):
    """Return the names of the public attributes, fields included."""
    fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
    names = {*dir(thing), *(field.name for field in fields)}
    return sorted(name for name in names if not name.startswith("_"))


def parameters(function):
    """Return the name, the kind and the default of each parameter."""
    return [
        [p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def signatures():
    """Return each public name with its parameters, or None if users do not call it."""
    found = {}
    for prefix, module in (("", lmx), ("plot.", lmx.plot), ("designs.", lmx.designs)):
        for name in module.__all__:
            thing = getattr(module, name)
            called = inspect.isfunction(thing) or thing in MADE_BY_USERS
            found[prefix + name] = parameters(thing) if called else None
            for member in public(thing) if inspect.isclass(thing) else ():
                value = getattr(thing, member, None)
                written = inspect.isfunction(value) or inspect.ismethod(value)
                listed = parameters(value) if written else None
                found[f"{name}.{member}"] = listed
    return found


def nearest(units, count):
    """Return row-standardized nearest neighbours, which are not symmetric."""
    points = np.random.default_rng(units).uniform(size=(units, 2))
    order = np.linalg.norm(points[:, None] - points, axis=2).argsort(axis=1)
    links = np.zeros((units, units))
    np.put_along_axis(links, order[:, 1 : count + 1], 1 / count, axis=1)
    return sparse.csr_array(links)


def sample(units, periods=1):
    """Return y, x and W, with skewed errors, a lag, and unit effects in a panel."""
    rng, w = np.random.default_rng([units, periods]), nearest(units, 4)
    x = rng.normal(size=(units * periods, 2))
    y = (x @ [1, -0.5] + rng.gamma(2, size=len(x))).reshape(periods, units).T
    y = y + (periods > 1) * rng.normal(size=(units, 1))
    y = np.linalg.solve(np.eye(units) - 0.3 * w.toarray(), y)
    return y.T.reshape(-1, 1), x, w


def data(units, periods=1, **options):
    y, x, w = sample(units, periods)
    return (lmx.Panel if periods > 1 else lmx.CrossSection)(y, x, **options), w


def view(thing):
    """Return all that a user can read of an object, as JSON would hold it."""
    if isinstance(thing, lmx.Results):
        return {"notes": view(thing.notes), "tests": view(dict(thing))}
    if isinstance(thing, dict):
        return {name: view(value) for name, value in thing.items()}
    if isinstance(thing, np.ndarray) and thing.size > 10:
        return [thing.size, thing.item(0), thing.item(-1), math.fsum(thing.flat)]
    if isinstance(thing, list | tuple | np.ndarray):
        return [view(value) for value in thing]
    if isinstance(thing, lmx.LMResult | lmx.ConfidenceInterval | lmx.Diagnosis):
        values = {name: getattr(thing, name) for name in public(thing)}
        if isinstance(thing, lmx.BootstrapResult):
            values["critical_values"] = thing.critical_values(0.1)
        if isinstance(thing, lmx.LMResult):
            values["to_frame"] = thing.to_frame().iloc[0].to_dict()
        return {name: view(v) for name, v in values.items() if not callable(v)}
    if isinstance(thing, MADE_BY_USERS):
        return {"repr": repr(thing)}
    if hasattr(thing, "slm_results"):
        names = ["summary", "betas", "slm_results", *UPGRADED]
        return {name: view(getattr(thing, name)) for name in names}
    return thing.item() if isinstance(thing, np.generic) else thing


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


def _tests(function, *arguments, **options):
    results = function(*arguments, **options)
    listed = results if isinstance(results, lmx.Results) else {"moran": results}
    return {
        name: [r.statistic, r.pvalue, r.df, r.estimate, r.standard_error]
        for name, r in listed.items()
    }


def _draws(*arguments, tests, **options):
    """Return each test's first and last draws, and their mean."""
    results = lmx.lm_bootstrap(
        *arguments, tests=tests, rng=1, **{"n_resamples": 19} | options
    )
    draws = {name: result.null_distribution for name, result in results.items()}
    return {name: [z[0], z[-1], z.mean()] for name, z in draws.items()}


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
            add(label, _tests, function, *pair, tests="all")
            add(f"{label}, two W", _tests, function, *pair, tests="all", **two)
        add(f"draws, {name}", _draws, *pair, tests=SPATIAL + CONDITIONAL)
        add(f"wild draws, {name}", _draws, *pair, tests=SPATIAL, statistic="opg")
    section, large, fixed = sets["section"], sets["large section"], sets["fixed"]
    for name, pair in (("section", section), ("fixed", fixed)):
        for centering in ("homoskedastic", "none"):
            add(f"{centering}, {name}", _tests, lmx.lm_opg, *pair, centering=centering)
        for term in ("error", "lag"):
            add(f"interval, {term}, {name}", _interval, *pair, term)
        laws = ["lognormal", "heteroskedastic", "residuals", "wild"]
        add(f"size, {name}", _rates, *pair, errors=laws + ["ar1"] * (pair is fixed))
    add("kurtosis", _tests, lmx.lm_standardized, *fixed, kurtosis="baltagi-yang")
    add("battery", _tests, lmx.lm_panel, *fixed)
    serial = partial(_tests, lmx.serial_correlation)
    for spatial in ("none", "error", "lag", "both"):
        add(f"serial, {spatial}", serial, *fixed, spatial=spatial)
    add("serial, all", serial, *fixed, spatial="error", tests="all")
    add("serial, large", serial, *sets["large fixed"])
    for method in ("exact", "saddlepoint"):
        add(f"moran, {method}", _tests, lmx.moran_exact, *section, method=method)
    for scheme in ("ur", "ru", "rr", "uf"):
        add(f"scheme {scheme}", _draws, *section, tests=SPATIAL[:2], scheme=scheme)
    for name, pair in (("section", section), ("large section", large)):
        add(f"components draws, {name}", _draws, *pair, tests=["components", "moran"])
    add("effects draws", _draws, *sets["random"], tests=EFFECTS)
    add("several blocks of draws", _draws, *large, tests=SPATIAL, n_resamples=1999)
    return found


def stored(name):
    return json.loads((STORED / f"{name}.json").read_text(encoding="utf-8"))


def _store(name, entries):
    lines = [f"{json.dumps(key)}: {json.dumps(view(v))}" for key, v in entries.items()]
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    (STORED / f"{name}.json").write_text(text, encoding="utf-8")


if __name__ == "__main__":
    if not (Path(lmx.__file__).parent / "dispatch").is_dir():
        raise SystemExit("Put a checkout of commit f092374 on PYTHONPATH.")
    STORED.mkdir(exist_ok=True)
    _store("signatures", signatures())
    _store("numbers", {name: call() for name, call in calls().items()})
    _store("attributes", objects := pickled())
    for name, thing in objects.items():
        (STORED / f"{name}.pickle").write_bytes(pickle.dumps(thing))
