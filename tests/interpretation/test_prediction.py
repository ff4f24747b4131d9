"""``predict`` and ``fitted_values``, against the moments of a Gaussian field."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from libpysal import graph
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import linalg, sparse, stats

import spreg_lmx as lmx

from ..dense import interpretation as dense
from .samples import (
    CURVED,
    KINDS,
    SPECS,
    UNITS,
    curved_columns,
    estimate,
    panel,
    sample,
    section,
    weights,
)

pytestmark = pytest.mark.filterwarnings("error::spreg_lmx.DataWarning")
OLD = 75
W = weights("standardized")
DF = sample(W)
NEW = DF.iloc[OLD:].drop(columns="y")


def among_old(w, old=OLD):
    """Return the old units' weights, as dropping the others would leave them."""
    cut = w[:old, :old]
    return cut if w.max() == 1 else cut / cut.sum(axis=1, keepdims=True).clip(1e-9)


def fit_old(formula, spec="SDM", df=DF, **options):
    return section(formula, df.iloc[:OLD], among_old(W), spec, **options)


def assert_dense(found, fit, w, columns, y, variances=1.0):
    def moments(params):
        return dense.conditional(params, w, columns, y, fit.sigma2 * variances)

    middle, covariance = dense.delta(lambda params: moments(params)[0], fit)
    t = stats.t.ppf(0.95, fit.nobs - len(fit.params))
    half = np.sqrt(1.6448536**2 * covariance.diagonal() + t**2 * moments(fit.params)[1])
    assert_allclose(found, np.transpose([middle, middle - half, middle + half]), 1e-5)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("spec", SPECS)
def test_the_conditional_mean_and_variance(kind, spec):
    df = sample(w := weights(kind))
    fit = section(CURVED, df.iloc[:OLD], among_old(w), spec)
    found = fit.predict(df.iloc[OLD:].drop(columns="y"), w, level=0.9)
    assert list(found.columns) == ["prediction", "lower", "upper"]
    assert found.index.equals(NEW.index)
    assert_dense(found, fit, w, curved_columns(df), df["y"].to_numpy()[:OLD])


def test_least_squares_has_the_intervals_of_statsmodels_and_needs_no_weights():
    data = lmx.CrossSection.from_formula("y ~ a + g", DF.iloc[:OLD])
    found = lmx.estimate(data, None, "OLS", method="ml").predict(NEW, None)
    theirs = smf.ols("y ~ a + g", DF.iloc[:OLD]).fit().get_prediction(NEW)
    assert_allclose(found["prediction"], theirs.predicted_mean)
    # The likelihood divides the sum of squares by n, and least squares by n - 4.
    width = np.ptp(theirs.conf_int(obs=True), axis=1) * np.sqrt(1 - 4 / OLD)
    assert_allclose(found["upper"] - found["lower"], width, 3e-3)


def test_case_weights_scale_the_variances():
    df = DF.assign(size=1 + DF["id"] % 4)
    fit = fit_old("y ~ a", "SAC", df, case_weights="size")
    found, y = fit.predict(df.iloc[OLD:], W, level=0.9), DF["y"].to_numpy()[:OLD]
    assert_dense(found, fit, W, {"a": DF["a"].to_numpy()}, y, 1 / df["size"].to_numpy())
    with pytest.warns(lmx.DataWarning, match="a unit of average variance"):
        fit.predict(NEW, W)


def test_new_rows_keep_the_fits_centring_and_levels():
    fit = fit_old("y ~ poly(a, 2) + scale(b) + g", "SAR")
    plain = fit_old("y ~ a + I(a^2) + b + g", "SAR")
    new = NEW.assign(g="r", b=NEW["b"] + 5)
    assert_frame_equal(fit.predict(new, W), plain.predict(new, W), rtol=1e-5)
    copy = pickle.loads(pickle.dumps(fit))
    assert_frame_equal(copy.predict(new, W), fit.predict(new, W))


def test_arrays_frames_and_lags_made_by_hand_agree():
    expected, x = fit_old("y ~ a + b").predict(NEW, W), DF[["a", "b"]]
    y, w = DF["y"].iloc[:OLD], among_old(W)
    bare = estimate(lmx.CrossSection(y, x.to_numpy()[:OLD]), w, "SDM", method="ml")
    named = estimate(lmx.CrossSection(y, x.iloc[:OLD]), w, "SDM", method="ml")
    assert_allclose(bare.predict(x.to_numpy()[OLD:], W), expected, 1e-6)
    assert_allclose(named.predict(NEW[["b", "g", "a"]], W), expected, 1e-6)
    df = DF.iloc[:OLD].assign(wa=w @ x["a"][:OLD], wb=w @ x["b"][:OLD])
    by_hand = section("y ~ a + b + wa + wb", df, w, "SAR")
    assert_allclose(by_hand.predict(NEW.assign(wa=0, wb=0), W), expected, 1e-6)
    with pytest.raises(ValueError, match="new has 1 column, and the fit has 2"):
        bare.predict(x["a"].to_numpy()[OLD:], W)
    with pytest.raises(ValueError, match="new lacks the column 'b'"):
        named.predict(NEW[["a"]], W)


@pytest.mark.parametrize("spec", ["OLS", "SEM", "SAR"])
def test_absorbed_factors_are_as_their_dummies(spec):
    df = DF.assign(h=DF["id"] % 3)
    absorbed, dummies = (
        fit_old(f"y ~ a {s}", spec, df) for s in ("| g + h", "+ g + C(h)")
    )
    assert_allclose(absorbed.fitted_values, dummies.fitted_values, 1e-5)
    one, two = (fit.predict(df.iloc[OLD:], W) for fit in (absorbed, dummies))
    assert_allclose(one["prediction"], two["prediction"], 1e-5)
    assert_allclose(one["upper"] - one["lower"], two["upper"] - two["lower"], 0.02)


def test_units_are_matched_by_id_in_any_order():
    expected = fit_old("y ~ a + b").predict(NEW, W)
    df = DF.assign(id=[f"u{i}" for i in DF["id"]])
    order = np.random.default_rng(0).permutation(UNITS)
    ids = df["id"].to_numpy()[order].tolist()
    w = graph.Graph.from_sparse(sparse.csr_array(W[np.ix_(order, order)]), ids)
    hidden = df.assign(y=df["y"].where(df.index < OLD)).sample(frac=1, random_state=0)
    fit = section("y ~ a + b", hidden, w, unit="id", missing="drop")
    new = hidden[hidden["y"].isna()]
    assert_frame_equal(fit.predict(new, w).sort_index(), expected, rtol=1e-5)
    assert_allclose(fit.predict(new.set_index("id"), w), expected.loc[new.index], 1e-5)
    with pytest.raises(ValueError, match="w lacks the unit 'elsewhere' of new"):
        fit.predict(new.assign(id=["elsewhere", *new["id"][1:]]), w)
    with pytest.raises(ValueError, match="'u0' of new is there twice, or is one of"):
        fit.predict(df.iloc[[0, 80]], w)


def test_rows_without_y_are_predicted_with_the_fits_own_matrix():
    order = np.random.default_rng(0).permutation(UNITS)
    df = DF.assign(y=DF["y"].where(DF.index < OLD)).iloc[order].reset_index(drop=True)
    fit = section("y ~ a + b", df, w := W[np.ix_(order, order)], missing="drop")
    new = df[df["y"].isna()]
    expected = fit_old("y ~ a + b").predict(NEW, W).loc[new["id"]]
    assert_allclose(fit.predict(new, w), expected, 1e-5)


def test_weights_that_do_not_continue_the_fits_are_doubted():
    fit = fit_old("y ~ a")
    with pytest.warns(lmx.DataWarning, match="rows may be in another order"):
        fit.predict(NEW, W[::-1, ::-1])
    with pytest.warns(lmx.DataWarning, match="do not sum to one, unlike"):
        fit.predict(NEW, 4 * W)
    with pytest.warns(lmx.DataWarning, match="5 units in neither the fit nor new"):
        part = fit.predict(NEW.iloc[:10], pd.DataFrame(W))
    assert_frame_equal(part, fit.predict(NEW.iloc[:10], among_old(W, OLD + 10)))


@pytest.mark.parametrize(
    ("new", "w", "error", "text"),
    [
        (NEW.assign(g="z"), W, ValueError, "'z'"),
        (NEW.drop(columns="a"), W, ValueError, "'a'"),
        (NEW.assign(a=np.nan), W, ValueError, "NaN"),
        (NEW, among_old(W), ValueError, "w has 75 units, but the fit has 75 and new"),
        (NEW, None, ValueError, "w is None, and this model has a spatial term"),
        (NEW.iloc[:0], W, ValueError, "a row for each new unit"),
        (NEW.to_numpy(), W, TypeError, "must be a DataFrame"),
    ],
)
def test_bad_input(new, w, error, text):
    with pytest.raises(error, match=text):
        fit_old("y ~ a + g", "SAR").predict(new, w)


def test_fits_that_one_matrix_cannot_extend_are_refused():
    with pytest.raises(ValueError, match="this fit is of a panel"):
        panel("y ~ a", sample(W, 2), W, "OLS").predict(NEW, W)
    data = lmx.CrossSection.from_formula("y ~ a", DF)
    with pytest.raises(ValueError, match="without w_error"):
        estimate(data, W, "SAC", w_error=W.T, method="ml").predict(NEW, W)


@pytest.mark.parametrize("spec", ["SAR", "SEM", "SAC"])
@pytest.mark.parametrize("kind", ["fixed", "two-way", "unbalanced", "random"])
def test_a_panels_fitted_values_hold_its_fixed_effects(kind, spec):
    w = weights("binary")
    df = sample(w, 3).iloc[: 3 * UNITS - 5 * (kind == "unbalanced")]
    effects = "random" if kind == "random" else "fixed"
    fit = panel("y ~ a", df, w, spec, effects=effects, time_effects=kind == "two-way")
    whole, p = linalg.block_diag(w, w, w)[: len(df), : len(df)], fit.params
    a, b = (dense.spatial_filter(p, whole, term) for term in ("lag", "error"))
    mean = p["a"] * df["a"].to_numpy() + p.get("CONSTANT", 0)
    if kind != "random":
        factors = ["id", "t"] if kind == "two-way" else ["id"]
        d = pd.get_dummies(df[factors], columns=factors).to_numpy(float)
        mean = mean + d @ linalg.lstsq(b @ d, b @ (a @ df["y"] - mean), 1e-10)[0]
    assert_allclose(fit.fitted_values, linalg.solve(a, mean), atol=1e-7)


def test_fitted_values_that_do_not_vary_explain_nothing():
    assert section("y ~ 1", DF, W, "SAR").pseudo_r2 == 0
