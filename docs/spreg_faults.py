"""Reproduce the faults listed in spreg.md, on the installed version of spreg."""

import contextlib
import io
import warnings

import numpy as np
import spreg
from libpysal import graph, weights
from scipy import stats
from spreg.diagnostics_panel import BSK_tests

import spreg_lmx as lmx

UNITS, PERIODS = 36, 4
ROWS = UNITS * PERIODS


def show(label, call):
    """Print what a call returns or raises, but not what spreg prints on the way."""
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            outcome = call()
    except Exception as error:
        outcome = f"raises {type(error).__name__}"
    print(f"  {label:<42}{outcome}")


def pair(statistic, pvalue):
    return f"{statistic:.3f} (p = {pvalue:.2g})"


def ours(model, w, test):
    result = lmx.lm_classic(model, w, tests=test)[test]
    return f"{pair(result.chi2, result.pvalue)}, df {result.df}"


def pooled_tests(y, x, w):
    """Compare the pooled tests on one panel."""
    panel = lmx.Panel(y, x, effects="pooled")
    print("Pooled tests, on a panel with a lag of 0.3")
    show("panel_LMlag", lambda: pair(*spreg.panel_LMlag(y, x, w)))
    show("lm_classic, lag", lambda: ours(panel, w, "lag"))
    show("panel_LMerror", lambda: pair(*spreg.panel_LMerror(y, x, w)))
    show("lm_classic, error", lambda: ours(panel, w, "error"))

    print("BSK_tests")
    pooled = spreg.PooledOLS(y, x, w)
    show("'LM2' alone", lambda: BSK_tests(pooled, w, "LM2"))
    show("'LM1' on a PanelRE", lambda: BSK_tests(spreg.PanelRE(y, x, w), w, "LM1"))
    show("on a Graph", lambda: BSK_tests(pooled, graph.Graph.from_W(w)))


def joint_test(x, w, rng):
    """Draw null panels until one is near the 5% level with one negative score."""
    names = ["effects_and_error", "effects", "error"]
    while True:
        y = x.sum(axis=1, keepdims=True) + rng.normal(size=(ROWS, 1))
        panel = lmx.Panel(y, x, effects="pooled")
        joint, effects, error = lmx.lm_classic(panel, w, tests=names).values()
        if effects.statistic * error.statistic < 0 and 0.05 < joint.pvalue < 0.1:
            break
    theirs = BSK_tests(spreg.PooledOLS(y, x, w), w, "LMJ").iloc[0]
    print("The joint test, on a panel with one negative score")
    show("LMJ", lambda: pair(theirs["Statistic"], theirs["p-value"]))
    show("lm_classic, effects_and_error", lambda: ours(panel, w, names[0]))


def hausman(x, w, rng):
    """Run the Hausman test where the unit effects are part of X."""
    effects = np.tile(rng.normal(size=(UNITS, 1)), (PERIODS, 1))
    x = x + effects
    y = x.sum(axis=1, keepdims=True) + 3 * effects + rng.normal(size=(ROWS, 1))
    with contextlib.redirect_stdout(io.StringIO()):
        fixed, random = spreg.Panel_FE_Lag(y, x, w), spreg.Panel_RE_Lag(y, x, w)
    statistic, pvalue = spreg.panel_Hausman(fixed, random)
    count = len(fixed.betas)
    print("Lag models, with unit effects that are correlated with X")
    show("panel_Hausman", lambda: pair(statistic, pvalue))
    show(f"on {count} df", lambda: pair(statistic, stats.chi2.sf(statistic, count)))


def singular_slx(w, rng, fits=50):
    """Count the SLX fits on which LMtests meets a singular matrix."""
    failed = 0
    for data in rng.normal(size=(fits, UNITS, 3)):
        slx = spreg.OLS(data[:, :1], data[:, 1:], w, slx_lags=1, nonspat_diag=False)
        try:
            spreg.LMtests(slx, w)
        except np.linalg.LinAlgError:
            failed += 1
    print(f"LMtests raises LinAlgError on {failed} of {fits} random SLX fits")


def cross_section():
    """Call the cross-section diagnostics on the Columbus data."""
    ols, w = lmx.designs.columbus()
    y, x = ols.y, ols.x[:, 1:]
    slx = spreg.OLS(y, x, w, slx_lags=1)
    halves = np.arange(len(y)) % 2
    with contextlib.redirect_stdout(io.StringIO()):
        regimes = spreg.OLS_Regimes(y, x, halves, w=w, regime_err_sep=False)
        lag, error = spreg.ML_Lag(y, x, w), spreg.ML_Error(y, x, w)

    print("LMtests and MoranRes, on Columbus")
    show("lmwx on an SLX fit", lambda: pair(*spreg.LMtests(slx, w).lmwx))
    show("lm_classic, wx", lambda: ours(slx, w, "wx"))
    show("lme on an ML_Lag fit", lambda: pair(*spreg.LMtests(lag, w, ["lme"]).lme))
    show("lm_classic, error_given_lag", lambda: ours(lag, w, "error_given_lag"))
    show("lme on an ML_Error fit", lambda: pair(*spreg.LMtests(error, w, ["lme"]).lme))
    show("lm_classic, error", lambda: ours(error, w, "error"))
    show("attributes with tests='all'", lambda: vars(spreg.LMtests(ols, w, "all")))
    show("with tests=['lmerr']", lambda: vars(spreg.LMtests(ols, w, ["lmerr"])))
    show("LMtests on an OLS_Regimes", lambda: spreg.LMtests(regimes, w))
    show("LMtests on a Graph", lambda: spreg.LMtests(ols, graph.Graph.from_W(w)))
    show("MoranRes on a Graph", lambda: spreg.MoranRes(ols, graph.Graph.from_W(w)))

    print("Heteroskedasticity tests with an array for z")
    show("koenker_bassett", lambda: spreg.koenker_bassett(ols, z=ols.x))
    show("breusch_pagan", lambda: spreg.breusch_pagan(ols, z=ols.x))


def _panel(matrix, rng, periods=PERIODS, **truth):
    """Return y and two regressors with coefficients of 2 and -2, long by period."""
    x = rng.normal(size=(periods * matrix.shape[0], 2))
    signal = (x @ [2, -2]).reshape(periods, -1).T
    y = lmx.designs.response(matrix, signal, rng.normal(size=signal.shape), **truth)
    return y.T.reshape(-1, 1), x


def search_bounds(rng):
    """Fit weights whose rows sum to a tenth, so that the parameters range up to 10."""
    matrix = lmx.designs.lattice_weights(15, 15) / 10
    w = weights.W.from_sparse(matrix)
    lag, error = (_panel(matrix, rng, 1, **{term: 6}) for term in ("lag", "error"))
    print("A spatial parameter of 6, on weights whose rows sum to 0.1")
    show("ML_Lag", lambda: f"{spreg.ML_Lag(*lag, w, spat_impacts=None).rho:.3f}")
    for name in ("ML_Error", "GM_Error_Het"):
        fit = getattr(spreg, name)
        show(name, lambda fit=fit: f"{fit(*error, w).betas[-1, 0]:.3f}")
    for data, spec, term in ((lag, "SAR", "lag"), (error, "SEM", "error")):
        found = lmx.estimate(lmx.CrossSection(*data), w, spec, method="ml")
        print(f"  {f'estimate, {spec}':<42}{found.params[term]:.3f}")


def total_impact(fit, name):
    """Read a regressor's total impact from the last table of a summary."""
    rows = (line.split() for line in reversed(fit.summary.splitlines()))
    return float(next(row for row in rows if row[:1] == [name])[-1])


def impacts(w, rng):
    """Compare the printed total impacts with those that the coefficients imply."""
    binary = weights.lat2W(10, 10)
    y, x = _panel(binary.sparse, rng, 1, lag=0.15)
    names = {"name_x": ["a", "b"]}
    with contextlib.redirect_stdout(io.StringIO()):
        fit = spreg.ML_Lag(y, x, binary, **names)
    inverse = np.linalg.inv(np.eye(binary.n) - fit.rho * binary.full()[0])
    print("The total impact of a regressor, on binary weights")
    show("ML_Lag's summary", lambda: f"{total_impact(fit, 'a'):.3f}")
    show("from its inverse", lambda: f"{fit.betas[1, 0] * inverse.sum(1).mean():.3f}")

    y, x = _panel(w.sparse, rng, lag=0.5)
    y = y + 3 * (w.sparse @ x[:, 0].reshape(PERIODS, -1).T).T.reshape(-1, 1)

    def unlagged():
        fit = spreg.ML_LagFE(y, x, w, slx_lags=1, slx_vars=[True, False], **names)
        right = fit.betas[1, 0] / (1 - fit.betas[-1, 0])
        return f"{total_impact(fit, 'b'):.3f}; its coefficients give {right:.3f}"

    def two_of_three():
        wider = np.column_stack([x, rng.normal(size=ROWS)])
        return spreg.ML_LagFE(y, wider, w, slx_lags=1, slx_vars=[True, True, False]).rho

    print("Panel estimators")
    show("ML_LagFE, impact of an unlagged regressor", unlagged)
    show("ML_LagFE, two of three regressors lagged", two_of_three)
    show(
        "GM_ErrorPooled(nonspat_diag=False)",
        lambda: spreg.GM_ErrorPooled(y, x, w, nonspat_diag=False).betas.shape,
    )


def origin_of_x(rng):
    """Add 273 to a regressor, which should change no test."""
    binary = weights.lat2W(10, 10)
    y, x = _panel(binary.sparse, rng, 1)
    y = y + binary.sparse @ x[:, :1]
    print("The test for WX on binary weights, before and after adding 273 to X")
    for ols in (spreg.OLS(y, x), spreg.OLS(y, x + 273)):
        show("lmwx", lambda ols=ols: pair(*spreg.LMtests(ols, binary, ["lmwx"]).lmwx))
        show("lm_classic, wx", lambda ols=ols: ours(ols, binary, "wx"))


def main():
    warnings.filterwarnings("ignore", module="spreg")  # repeated at every fit
    print(f"spreg {spreg.__version__}")
    rng = np.random.default_rng(0)
    w = weights.lat2W(6, 6)
    w.transform = "r"
    x = rng.normal(size=(ROWS, 2))
    signal = x.sum(axis=1).reshape(PERIODS, UNITS).T
    y = lmx.designs.response(w.sparse, signal, rng.normal(size=signal.shape), lag=0.3)
    pooled_tests(y.T.reshape(-1, 1), x, w)
    joint_test(x, w, rng)
    hausman(x, w, rng)
    singular_slx(w, rng)
    cross_section()
    origin_of_x(rng)
    search_bounds(rng)
    impacts(w, rng)


if __name__ == "__main__":
    main()
