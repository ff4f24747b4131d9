"""Estimates that rest on few units, and spatial terms that can trade places."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import spreg_lmx as lmx
from evidence.benchmarks.data import nearest, spread
from evidence.studies import covariances
from evidence.studies._truths import Scene
from tests.dense import robust
from tests.dense.opg import covariance
from tests.dense.stacked import plain

from ..cases import noted
from ..problems import problem

pytestmark = pytest.mark.filterwarnings("ignore::spreg_lmx.DataWarning")


def test_a_level_with_one_row_takes_the_others_variance():
    y = np.random.default_rng(0).normal(size=42)
    frame = pd.DataFrame({"y": y, "g": ["a", "b", *"cd" * 20]})
    fit = lmx.estimate(lmx.CrossSection.from_formula("y ~ g", frame), None, "OLS")
    c, d = y[2::2].var(ddof=1), y[3::2].var(ddof=1)
    variances = (c + d) / 2, c + d, c * (1 + 1 / 20), d * (1 + 1 / 20)
    assert_allclose(fit.std_errors, np.sqrt(variances))
    assert_allclose(fit.df, [38, 38, 19, 19])
    assert noted(fit, "One unit carries the estimate of 'CONSTANT', 'g[T.c]', 'g[T.d]'")
    assert noted(
        fit, "A few units carry the estimate of 'g[T.b]'. Their variance cannot"
    )


def test_only_a_coefficient_on_few_units_is_named():
    y, x = np.random.default_rng(0).normal(size=(2, 200))
    rows = np.arange(200)
    columns = pd.DataFrame({"x": x, "three": rows < 3, "nine": rows > 190}) * 1.0
    fit = lmx.estimate(lmx.CrossSection(y, columns), None, "OLS")
    (note,) = (note for note in fit.notes if "carr" in note)
    assert note.startswith("A handful of units carry the estimate of 'three', so")
    welch = (1 / 3 + 1 / 188) ** 2 / (1 / (3**2 * 2) + 1 / (188**2 * 187))
    assert fit.df["three"] == pytest.approx(welch, abs=0.1)  # but for x


def test_a_hub_that_is_everyone_s_only_neighbour_is_refused():
    w = np.zeros((100, 100))
    w[0, 1:], w[1:, 0] = 1 / 99, 1
    rng = np.random.default_rng(0)
    x, e = rng.normal(size=(2, 100))
    data = lmx.CrossSection(spread(w, 1 + x + e, 0.5), x)
    with pytest.raises(ValueError, match="rests on one unit or one pair"):
        lmx.estimate(data, w, "SAR")
    assert lmx.estimate(data, nearest(rng.random((100, 2)), 4), "SAR").df["lag"] > 10


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 3, 15])
def test_a_treatment_with_no_effect_is_seldom_found(count):
    assert np.mean(covariances.treated(count, "OLS, default", 1000)) <= 0.08


@pytest.mark.parametrize(
    ("spec", "draws"), [("OLS", 100), pytest.param("SDM", 400, marks=pytest.mark.slow)]
)
def test_clustered_intervals_cover_where_the_default_does_not(spec, draws):
    shares, _ = covariances.coverage("Shocks to industries, `Cluster`", spec, draws)
    assert shares[0, 0] < 0.85
    assert stats.binom.cdf(draws * shares[:, 1].min(), draws, 0.95) > 0.001


@pytest.mark.parametrize("slope", [0.7, 1.5])
def test_the_ends_of_a_weak_lag_s_interval_are_where_its_score_test_rejects(slope):
    scene = Scene("rook", 100, slopes=(slope, slope))
    frame = scene.frame("SAC", np.random.default_rng(0))
    fit = lmx.estimate(scene.model(frame), scene.w, "SAC")
    x = np.c_[np.ones(100), frame[["a", "b"]]]
    terms = ["lag", "error"]
    p = plain(frame["y"], x, scene.w.toarray())
    model = robust.Model(p, terms, fit.params[terms].to_numpy())

    def scores(lag, error):
        model.guess = np.array([lag, error])
        return model.own(model.at(model.guess))

    def z(lag):
        error = optimize.brentq(lambda r: scores(lag, r)[1][0], -0.5, 0.95, xtol=1e-4)
        own, other = scores(lag, error)
        shared = covariance(own, other) ** 2 / covariance(other, other)
        return own[0] / np.sqrt(covariance(own, own) - shared)

    row, critical = fit.to_frame(0.9).loc["lag"], stats.t.ppf(0.95, fit.df["lag"])
    assert noted(fit, "inverting the score test")
    assert z(row["lower"]) == pytest.approx(critical, abs=0.06)
    if z(row["estimate"]) > -critical:
        assert z(row["upper"]) == pytest.approx(-critical, abs=0.06)
    else:  # on a flat ridge, other scores reject the estimate, which still stays inside
        assert slope < 1 and 0 < row["upper"] - row["estimate"] < 1 / 8
    assert stats.t.isf(row["pvalue"] / 2, fit.df["lag"]) == pytest.approx(
        z(0), abs=0.06
    )
    # A p-value is the level at which its interval reaches zero.
    spillover = fit.impacts().loc["a", "indirect"]
    edge = fit.impacts(1 - spillover["pvalue"]).loc[("a", "indirect"), "lower"]
    assert abs(edge) < 0.02 * spillover["std_error"]
    above, below = abs(spillover[["upper", "lower"]] - spillover["estimate"])
    assert slope < 1 or above > 1.2 * below  # a spillover is convex in the lag


def test_precise_terms_keep_the_symmetric_interval():
    scene = Scene("rook", 4900)
    fit = lmx.estimate(
        scene.model(scene.frame("SAC", np.random.default_rng(0))), scene.w, "SAC"
    )
    assert not noted(fit, "inverting")
    assert_allclose(fit.conf_int().mean(axis=1), fit.params)


@pytest.mark.parametrize(
    "weights", ["binary", "islands", "pairs", "cycle", "groups", "negative", "acyclic"]
)
def test_a_profile_ends_cleanly_on_any_weights(weights):
    p = problem(0, None, 36, 1, False, weights)
    table = lmx.estimate(p.model, p.w, "SAC").to_frame()
    assert (table["lower"] <= table["estimate"]).all()
    assert (table["estimate"] <= table["upper"]).all()
    assert table["pvalue"].between(0, 1).all()
