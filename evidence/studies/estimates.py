"""How near ``estimate`` comes to the truth, and how often its intervals hold it."""

import warnings
from collections import defaultdict
from contextlib import suppress
from functools import cache

import numpy as np
import pandas as pd

import spreg_lmx as lmx
from evidence.benchmarks.data import as_libpysal
from evidence.benchmarks.measure import quiet
from evidence.tables import Table
from spreg_lmx.estimation._models import MODELS
from spreg_lmx.inference._average import averaged_impacts

from ._settings import generator
from ._truths import Scene, _spread

_TRUTH = {"lag": 0.35, "error": 0.45, "slopes": (1.0, -0.8), "spillovers": (0.7, 0.4)}
_Z = 1.959964
_GM = {"lag": "GM_Lag", "error": "GM_Error_Het", "both": "GM_Combo_Het"}


def _scene(*arguments, **options):
    return Scene(*arguments, **options, **_TRUTH)


def _parameters(scene, spec):
    """Return the true values of the parameters that every kind of data has."""
    truth = dict(zip("ab", scene.slopes, strict=True))
    if MODELS[spec].wx:
        truth |= dict(zip(["W_a", "W_b"], scene.spillovers, strict=True))
    return pd.Series(truth | {t: getattr(scene, t) for t in MODELS[spec].terms})


def _impacts(scene, spec):
    """Return the true direct, indirect and total impact of the first regressor."""
    truth, w = _parameters(scene, spec), scene.w.toarray()
    eye = np.eye(len(w))
    polynomial = truth["a"] * eye + truth.get("W_a", 0) * w
    effects = np.linalg.solve(eye - truth.get("lag", 0) * w, polynomial) / len(w)
    return np.array([effects.trace(), effects.sum() - effects.trace(), effects.sum()])


# A way to draw returns the data, the weights and the other options of ``estimate``.


def _as_drawn(scene, spec, rng):
    return scene.model(scene.frame(spec, rng)), scene.w, {}


def _panel(frame, **options):
    return lmx.Panel.from_frame(frame, "y", ["a", "b"], "unit", "period", **options)


def _two_way(scene, spec, rng):
    return _panel(scene.frame(spec, rng), time_effects=True), scene.w, {}


def _periods(scenes, spec, rng):
    frames = (one.frame(spec, rng).assign(period=t) for t, one in enumerate(scenes))
    return pd.concat(frames, ignore_index=True)


def _pooled(scene, spec, rng):
    return _panel(_periods([scene] * 4, spec, rng), effects="pooled"), scene.w, {}


def _changing(scene, spec, rng):
    layouts = ("nearest", "queen", "rook", "nearest")
    scenes = [_scene(layout, scene.units, law=scene.law) for layout in layouts]
    return _panel(_periods(scenes, spec, rng)), [one.w for one in scenes], {}


def _two_weights(scene, spec, rng):
    model, other = MODELS[spec], _scene("rook", scene.units).w
    x = pd.DataFrame(rng.normal(size=(scene.units, 2)), columns=["a", "b"])
    y = x.to_numpy() @ scene.slopes + model.wx * (scene.w @ x) @ scene.spillovers
    y += _spread(other, rng.normal(size=scene.units), scene.error * model.error)
    data = lmx.CrossSection(_spread(scene.w, y, scene.lag * model.lag), x)
    return data, scene.w, {"w_error": other}


def _districts(scene, spec, rng):
    """Give each of 16 squares of the map an effect, and a dummy."""
    frame, district = scene.frame(spec, rng), (scene._map[1] * 4).astype(int) @ [4, 1]
    effects = rng.normal(size=16)[district]
    y = frame["y"] + _spread(scene.w, effects, scene.lag * MODELS[spec].lag)
    dummies = pd.get_dummies(district, prefix="d", drop_first=True, dtype=float)
    return lmx.CrossSection(y, frame[["a", "b"]].join(dummies)), scene.w, {}


def _kinds(units):
    unequal, panel = "heteroskedastic", units // 4
    return {
        "cross-section": (_scene("nearest", units, law="lognormal"), _as_drawn),
        "case weights": (_scene("queen", units, kind="weighted"), _as_drawn),
        "absorbed factor": (_scene("rook", units, 1, unequal, "absorbed"), _as_drawn),
        "instruments": (_scene("nearest", units, kind="instruments"), _as_drawn),
        "a separate w_error": (_scene("nearest", units), _two_weights),
        "pooled": (_scene("queen", panel, law=unequal), _pooled),
        "fixed effects": (_scene("rook", panel, 4, "AR(1)"), _as_drawn),
        "two-way": (_scene("nearest", panel, 4, kind="period shocks"), _two_way),
        "random effects": (_scene("queen", panel, 4, kind="random effects"), _as_drawn),
        "unbalanced": (_scene("nearest", panel, 5, "AR(1)", "unbalanced"), _as_drawn),
        "dynamic": (_scene("queen", panel, 5, unequal, "dynamic"), _as_drawn),
        "changing W": (_scene("nearest", panel), _changing),
    }


def _near_truth(units):
    rows = []
    for kind, (scene, draw) in _kinds(units).items():
        rows.append([kind])
        for spec in MODELS:
            data, w, options = draw(scene, spec, generator(f"estimates,{kind},{spec}"))
            try:
                fit = lmx.estimate(data, w, spec, **options)
            except ValueError:
                rows[-1].append("refused")
                continue
            miss = (fit.params - _parameters(scene, spec)).dropna().abs()
            rows[-1].append(f"{miss.max():.2f} ({(miss / fit.std_errors).max():.1f})")
    caption = (
        "The robust estimator's largest miss among the slopes and the spatial "
        f"parameters, in one sample of about {units:,} rows. In brackets, the largest "
        "in standard errors."
    )
    return Table(caption, ["Data", *MODELS], rows)


def _spreg(data, w, spec):
    """Return the lag and error of spreg's GM estimator, and their standard errors."""
    import spreg

    model, sample = MODELS[spec], data._sample
    options = {"robust": "white", "spat_diag": False} if model.verdict == "lag" else {}
    if model.wx:
        options |= {
            "slx_lags": 1,
            "slx_vars": [c.name in "ab" for c in sample.columns[1:]],
        }
    if model.verdict == "lag":
        options["spat_impacts"] = None
    with quiet():
        estimator = getattr(spreg, _GM[model.verdict])
        fit = estimator(sample.y[:, None], sample.x[:, 1:], w=w, **options)
    last = slice(-len(model.terms), None)
    return fit.betas[last, 0], np.sqrt(fit.vm.diagonal()[last])


def _misses(scene, draw, spec, samples):
    """Return each method's misses and hits, of the terms and impacts."""
    terms, found = MODELS[spec].terms, defaultdict(list)
    truth = np.r_[_parameters(scene, spec)[terms], _impacts(scene, spec)]
    rng, weights = generator(f"estimates,{scene},{spec}"), as_libpysal(scene.w)
    for _ in range(samples):
        data, w, _ = draw(scene, spec, rng)
        for method in ("robust", "ml"):
            try:
                fit = lmx.estimate(data, w, spec, method=method)
                impacts = fit.impacts().to_numpy()[:3]
            except ValueError:
                continue
            both = np.r_[fit.to_frame().to_numpy()[-len(terms) :], impacts]
            held = (both[:, 2] - 1e-12 <= truth) & (truth <= both[:, 3] + 1e-12)
            found[method].append([both[:, 0] - truth, held])
        if scene.periods == 1:
            try:
                values, errors = _spreg(data, weights, spec)
            except Exception:  # spreg raises the bare class
                continue
            miss = values - truth[: len(terms)]
            found["GM"].append([miss, np.abs(miss) <= _Z * errors])
    return {method: np.swapaxes(each, 0, 1) for method, each in found.items()}


_COVERED = {
    "normal": (_scene("nearest", 200), _as_drawn),
    "unequal": (_scene("queen", 196, law="heteroskedastic"), _as_drawn),
    "districts": (_scene("nearest", 200, law="heteroskedastic"), _districts),
    "AR(1) panel": (_scene("rook", 100, 6, "AR(1)"), _as_drawn),
}


def _coverage(samples):
    """Draw so many `samples` for the models with one term, and with two."""
    rows = []
    for design, (scene, draw) in _COVERED.items():
        for spec in (name for name, model in MODELS.items() if model.terms):
            terms = MODELS[spec].terms
            found = _misses(scene, draw, spec, samples[len(terms)])
            figures = {
                method: [
                    miss.mean(axis=0),
                    np.sqrt((miss**2).mean(axis=0)),
                    held.mean(axis=0),
                ]
                for method, (miss, held) in found.items()
            }
            failed = samples[len(terms)] - len(found.get("robust", [[]])[0])
            for j, term in enumerate(terms):
                cells = [
                    " / ".join(f"{each[i][j]:.3f}" for each in figures.values())
                    for i in range(3)
                ]
                worst = (each[2][len(terms) :] for each in figures.values())
                cells.append(" / ".join(f"{c.min():.3f}" for c in worst if c.size))
                rows.append([design, spec, term, *cells, failed])
    caption = (
        f"{samples[1]} samples of each model ({samples[2]} of SAC and GNS), with a lag "
        f"of {_TRUTH['lag']} and an error "
        f"parameter of {_TRUTH['error']}. A cell gives the robust estimator / the "
        "likelihood / spreg's GM estimator for unequal variances. The cross-sections "
        "have about 200 units; those with 16 district dummies have unequal variances "
        "too. The panel has 100 units, 6 periods, fixed effects and a serial "
        "correlation of 0.7. Coverage is that of 95% intervals; for the impacts, the "
        "lowest of the three. A sample with no root inside the range is left out, and "
        "counted as failed if it is the robust estimator's."
    )
    header = [
        "Design",
        "Model",
        "Term",
        "Bias",
        "RMSE",
        "Coverage",
        "Impacts",
        "Failed",
    ]
    return Table(caption, header, rows)


def _averaged(samples, more):
    """Draw `more` samples of SDEM, the truth that is most often missed."""
    scene, rows = _scene("nearest", 150, law="heteroskedastic"), []
    for spec in MODELS:
        rng, truth = generator(f"averaged,{scene},{spec}"), _impacts(scene, spec)[1]
        found = [], [], []
        for _ in range(more if spec == "SDEM" else samples):
            report = lmx.diagnose(*_as_drawn(scene, spec, rng)[:2])
            fit = cache(report._impacts(0.95, False, None)[0])  # each is fitted once
            ways = dict(report.ranking["weight"]), {report.model: 1}, {"GNS": 1}
            for ends, weights in zip(found, ways, strict=True):
                with suppress(ValueError):
                    frame = averaged_impacts(weights, fit, 0.95)
                    ends.append(frame.loc[("a", "indirect"), ["lower", "upper"]])
        rows.append([spec, f"{truth:.2f}"])
        for lower, upper in (np.reshape(each, (-1, 2)).T for each in found):
            covered = np.mean((lower <= truth + 1e-12) & (truth - 1e-12 <= upper))
            rows[-1].append(f"{covered:.3f} ({np.median(upper - lower):.2f})")
    caption = (
        "How often the 95% interval for a spillover holds the truth, and in brackets "
        f"its median length: {samples} samples ({more} of SDEM) of 150 units with "
        "unequal variances. The averaging was tuned on other maps, parameters and "
        "random numbers."
    )
    header = ["Truth", "Spillover", "Averaged", "Best model alone", "GNS"]
    return Table(caption, header, rows)


def run(quick):
    """Return the tables."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return [
            _near_truth(400 if quick else 10_000),
            _coverage({1: 1, 2: 1} if quick else {1: 300, 2: 100}),
            _averaged(*((1, 1) if quick else (40, 120))),
        ]
