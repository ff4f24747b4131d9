"""The objects and the calls that were stored from version 0.3.0 (commit 343e6cd).

The numbers are those of the calls that it added, on each kind of data. The results
that were corrected later, and the wording of notes and reasons, are left out.
"""

import contextlib
import io
from functools import partial

import numpy as np
from scipy import sparse

import spreg_lmx as lmx

from . import release_0_2
from .samples import data, draws, figures, nearest, sample

SPECS = ["OLS", "SLX", "SAR", "SEM", "SDM", "SDEM", "SAC", "GNS"]
WITH_LIKELIHOOD = (
    "section", "large section", "binary weights", "own lag", "weighted", "absorbed",
    "incomplete", "formula", "large factor", "slx fit", "demeaned fit", "pooled",
    "random", "fixed", "formula_panel", "unbalanced_pooled", "two-way", "long two-way",
    "two-way, binary weights", "pooled with periods", "random with periods",
    "unbalanced pooled with periods",
)  # fmt: skip
# Their robust estimates now have the corrections that larger panels always had.
CORRECTED = ("weighted_panel", "unbalanced", "changing")
ESTIMATES = {
    "section": "SDM",
    "own lag": "SAR",
    "absorbed": "SEM",
    "large factor": "SLX",
    "instrumented": "SAR",
    "slx fit": "SEM",
    "demeaned fit": "SAR",
    "two-way": "SDM",
    "pooled with periods": "SAR",
    "random with periods": "SDEM",
    "large unbalanced two-way": "SAR",
    "dynamic two-way": "SDM",
}
REPORTS = ["section", "absorbed", "two-way", "large unbalanced two-way", "dynamic"]
COMPARISONS = ["section", "two-way"]


def _fits():
    import spreg
    from libpysal.weights import W

    (y, x, w), (long_y, long_x, v) = sample(80), sample(40, 5)
    weights = [W.from_sparse(sparse.csr_matrix(each)) for each in (w, v)]
    with contextlib.redirect_stdout(io.StringIO()):
        slx = spreg.OLS(y, x, weights[0], slx_lags=1, name_x=["a", "b"])
        demeaned = spreg.ML_LagFE(long_y, long_x, weights[1])
    return {"slx fit": (slx, w), "demeaned fit": (demeaned, v)}


def containers():
    """Return each kind of data, beside its weights."""
    (wide, w), (long, v) = release_0_2.frame(80), release_0_2.frame(40, 5)
    large, u = release_0_2.frame(150, 4)
    wide = wide.assign(wa=w @ wide["a"], kind=np.arange(80) % 10)
    section = partial(lmx.CrossSection.from_formula, df=wide)
    periods = partial(
        lmx.Panel.from_frame,
        x=["a", "b"],
        unit="unit",
        time="time",
        time_effects=True,
        missing="drop",
    )
    binary = [(each + each.T > 0) / 8 for each in (w, v)]
    return {
        **release_0_2.containers(),
        **_fits(),
        "section": data(80),
        "large section": data(320),
        "binary weights": (data(80)[0], binary[0]),
        "own lag": (section("y ~ a + b + wa"), w),
        "large factor": (section("y ~ a + b + C(kind)"), w),
        "pooled": data(40, 5, effects="pooled"),
        "random": data(40, 5, effects="random"),
        "fixed": data(40, 5),
        "two-way": (periods(long, "y"), v),
        "long two-way": data(20, 16, time_effects=True),
        "two-way, binary weights": (periods(long, "y"), binary[1]),
        "pooled with periods": (periods(long, "y", effects="pooled"), binary[1]),
        "random with periods": (periods(long, "y", effects="random"), v),
        "unbalanced pooled with periods": (periods(long, "holed", effects="pooled"), v),
        "large unbalanced": (periods(large, "holed", time_effects=False), u),
        "large unbalanced two-way": (periods(large, "holed"), u),
        "large unbalanced random": (periods(large, "holed", effects="random"), u),
        "dynamic two-way": (periods(long, "y", dynamic=True), v),
    }


def candidates(w):
    return {"given": w, "wider": nearest(w.shape[0], 9)}


def pickled():
    """Return one object of each kind that a user may have saved."""
    sets = containers()
    return {
        **release_0_2.pickled(),
        **{f"data, {name}": sets[name][0] for name in ("large factor", "two-way")},
        **{f"estimate, {n}": lmx.estimate(*sets[n], s) for n, s in ESTIMATES.items()},
        "estimate, ml": lmx.estimate(*sets["two-way"], "SAC", method="ml"),
        **{f"report, {name}": lmx.diagnose(*sets[name]) for name in REPORTS},
        **{
            f"comparison, {n}": lmx.compare_weights(sets[n][0], candidates(sets[n][1]))
            for n in COMPARISONS
        },
    }


def estimated(fit):
    """Return the numbers of an estimate."""
    columns = ["estimate", "std_error"]
    found = {"params": fit.to_frame()[columns], "impacts": fit.impacts()[columns]}
    if "last period's y" in fit.params:
        found["long run"] = fit.impacts(long_run=True)[columns]
    scalars = [fit.sigma2, fit.log_likelihood, fit.aic, fit.bic, fit.nobs]
    return found | {"scalars": scalars, "squares": float((fit.residuals**2).sum())}


def answers(thing):
    """Return what the methods of a saved object compute from the data that it holds."""
    columns = ["estimate", "std_error"]
    if isinstance(thing, lmx.Estimate):
        misfit = figures(lmx.lm_misfit, thing, None)
        return estimated(thing) | {"misfit": misfit}
    if isinstance(thing, lmx.WeightsComparison):
        leader = next(iter(thing.reports.values()))
        return {"impacts": thing.impacts()[columns], "leader": answers(leader)}
    if isinstance(thing, lmx.Diagnosis):
        return {
            "estimate": estimated(thing.estimate("SDM")),
            "impacts": thing.impacts()[columns],
            "ratio": thing.likelihood_ratio("GNS", "OLS").statistic,
        }
    return None


def _estimate(*arguments, **options):
    return estimated(lmx.estimate(*arguments, **options))


def _report(*arguments):
    report = lmx.diagnose(*arguments)
    return {
        "model": report.model,
        "adequate": report.adequate,
        "checks": report.checks,
        "ranking": report.ranking,
    }


def _overall(model, w):
    overall = lmx.compare_weights(model, candidates(w)).overall
    return [overall.statistic, overall.pvalue, overall.df]


def calls():
    """Return calls that give numbers."""
    sets, found = containers(), {}

    def add(name, function, *arguments, **options):
        found[name] = partial(function, *arguments, **options)

    for name, pair in sets.items():
        plain = name in ("section", "two-way")
        for spec in SPECS if plain else ["OLS", "SEM", "SDM"]:
            if name not in CORRECTED or spec == "OLS":
                add(f"estimate, {spec}, {name}", _estimate, *pair, spec)
            if name in WITH_LIKELIHOOD and spec != "OLS":
                add(
                    f"estimate, {spec}, ml, {name}", _estimate, *pair, spec, method="ml"
                )
        if name not in CORRECTED:
            add(f"misfit, {name}", figures, lmx.lm_misfit, *pair, "SEM")
    for name in [*REPORTS, "pooled with periods", "long two-way", "large factor"]:
        add(f"diagnose, {name}", _report, *sets[name])
    for name in ("section", "absorbed", "two-way"):
        add(f"overall, {name}", _overall, *sets[name])
    for name, pair in sets.items():
        if "two-way" in name or "periods" in name or name == "absorbed":
            for function in (lmx.lm_classic, lmx.lm_standardized, lmx.lm_opg):
                if "dynamic" not in name or function is lmx.lm_opg:
                    label = f"all of {function.__name__}, {name}"
                    add(label, figures, function, *pair, tests="all")
            add(f"refined OPG, {name}", figures, lmx.lm_opg, *pair, refine=True)
            if "dynamic" not in name:
                standardized = partial(figures, lmx.lm_standardized, *pair)
                add(f"refined standardized, {name}", standardized, refine=True)
                add(f"draws, {name}", draws, *pair, tests=["error", "robust_lag"])
    for name in ("two-way", "large unbalanced two-way"):
        add(f"serial, {name}", figures, lmx.serial_correlation, *sets[name])
        add(f"no weights, {name}", figures, lmx.cross_dependence, sets[name][0])
    add("battery, two-way", figures, lmx.lm_panel, *sets["two-way"])
    return found
