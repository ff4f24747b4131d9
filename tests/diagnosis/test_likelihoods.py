"""The ranking's likelihoods and their ratios, against other programs and a formula."""

import numpy as np
import pytest
from scipy import optimize, sparse

import spreg_lmx as lmx
from spreg_lmx import designs
from tests.dense.algebra import forward_deviations
from tests.dense.models import MODELS

from ..cases import UNITS, draw, fit, labelled, ring

# spatialreg 1.2-6, on CRIME ~ INC + HOVAL with libpysal's columbus.gal
SPATIALREG = {
    "OLS": -187.3772388,
    "SAR": -182.673972,
    "SEM": -183.7494281,
    "SDM": -181.6392544,
    "SDEM": -181.7789971,
}
RATIOS = {
    ("SDM", "SEM"): 4.220347243,
    ("SDM", "SAR"): 2.06943514,
    ("SDEM", "SEM"): 3.940861912,
}


@pytest.fixture(scope="module")
def report(columbus):
    return lmx.diagnose(*columbus)


def test_columbus_has_the_values_of_spatialreg(report):
    found = report.ranking["log_likelihood"][list(SPATIALREG)]
    assert dict(found) == pytest.approx(SPATIALREG, abs=1e-6)
    for pair, value in RATIOS.items():
        result = report.likelihood_ratio(*pair)
        assert (result.statistic, result.df) == (pytest.approx(value, abs=1e-6), 2)
        assert result.pvalue == pytest.approx(np.exp(-value / 2))
    assert "SDM against SEM" in str(report.likelihood_ratio("SDM", "SEM"))


def test_the_criteria_count_the_variance(report):
    row = report.ranking.loc["SDM"]
    assert row["aic"] == pytest.approx(2 * 7 - 2 * SPATIALREG["SDM"])
    assert row["bic"] == pytest.approx(np.log(49) * 7 - 2 * SPATIALREG["SDM"])


def test_fixed_effects_have_spregs_likelihoods_of_the_deviations():
    (y, x), w = draw(3), ring()
    ranking = lmx.diagnose(lmx.Panel(y, x), w, level=1e-6).ranking
    within = np.kron(forward_deviations(3).T, np.eye(UNITS))
    # spreg insists on a constant, which data beside their negatives give a zero slope.
    y, x = (np.vstack([within @ values, -within @ values]) for values in (y, x))
    stacked = labelled(np.kron(np.eye(4), w))
    for name, term, estimator in (
        ("SDM", "lag", "ML_Lag"),
        ("SDEM", "error", "ML_Error"),
    ):
        theirs = fit(estimator, y, x, stacked, slx_lags=1)
        assert ranking.loc[name, "log_likelihood"] == pytest.approx(theirs.logll / 2)
        assert ranking.loc[name, term] == pytest.approx(theirs.betas[-1, 0], abs=1e-5)


@pytest.mark.parametrize("name", MODELS)
def test_the_literal_likelihood_with_two_weights_case_weights_and_levels(name):
    (y, x), w1, w2, model = draw(), ring(), ring(seed=1), MODELS[name]
    weights, levels = np.linspace(1, 5, UNITS), np.arange(UNITS) % 3
    data = lmx.CrossSection(y, x, case_weights=weights, absorb=levels)
    row = lmx.diagnose(data, w1, w_error=w2).ranking.loc[name]
    z = np.column_stack([x, np.eye(3)[levels], *[w1 @ x] * model.wx])

    def loss(at):
        a = np.eye(UNITS) - model.lag * at[0] * w1
        b = np.sqrt(weights)[:, None] * (np.eye(UNITS) - model.error * at[1] * w2)
        squares = np.linalg.lstsq(b @ z, b @ a @ y)[1].item()
        spread = np.log(2 * np.pi * squares / UNITS) + 1
        return UNITS / 2 * spread - np.linalg.slogdet(b @ a)[1]

    best = optimize.minimize(loss, [0, 0], method="Nelder-Mead", tol=1e-9)
    assert row["log_likelihood"] == pytest.approx(-best.fun, abs=1e-6)


def test_the_series_gives_the_exact_likelihoods():
    w, rng = designs.lattice_weights(71, 71), np.random.default_rng(0)
    x, errors = rng.normal(size=(2, 5041))
    report = lmx.diagnose(
        lmx.CrossSection(designs.response(w, x, errors, lag=0.5), x), w
    )
    # From exact log-determinants, which the ranking takes up to 5,000 units.
    exact = {
        "SAR": -7249.833,
        "SAC": -7248.143,
        "SDM": -7248.778,
        "GNS": -7248.106,
        "SDEM": -7256.662,
        "SEM": -7343.609,
        "SLX": -7514.914,
        "OLS": -7677.153,
    }
    assert dict(report.ranking["log_likelihood"]) == pytest.approx(exact, abs=0.05)
    assert "come from a series" in str(report)


@pytest.mark.parametrize(
    ("pair", "options", "message"),
    [
        (("SAR", "SEM"), {}, "SAR does not nest SEM"),
        (("OLS", "SAR"), {}, "larger model first"),
        (("SAR", "lag"), {}, "smaller must be one of"),
        (("SDM", "SEM"), {"durbin": "var_1"}, "every regressor"),
        (("SDM", "SEM"), {"w_error": sparse.csr_array(ring(seed=1))}, "one W"),
    ],
)
def test_a_pair_that_is_not_nested_is_refused(columbus, pair, options, message):
    data = (fit("OLS", *draw()), ring()) if options else columbus
    with pytest.raises(ValueError, match=message):
        lmx.diagnose(*data, **options).likelihood_ratio(*pair)


def test_durbin_sets_the_degrees_of_freedom():
    report = lmx.diagnose(fit("OLS", *draw()), ring(), durbin="var_2")
    assert report.likelihood_ratio("GNS", "OLS").df == 3


def test_large_groups_have_their_maximum_below_minus_one():
    w, rng = designs.group_weights([5, 6, 9] * 260), np.random.default_rng(0)
    x, errors = rng.normal(size=(2, 5200))
    data = lmx.CrossSection(designs.response(w, x, errors, lag=-3), x)
    report = lmx.diagnose(data, w)
    assert report.ranking.loc["SAR", "lag"] == pytest.approx(-3, abs=0.05)
    assert "series" not in str(report)


@pytest.mark.parametrize("seed", range(8))
def test_the_lags_of_all_regressors_are_needed_for_a_common_factor(seed):
    data = lmx.CrossSection(draw()[0], draw(seed=seed)[1])
    assert lmx.diagnose(data, ring()).likelihood_ratio("SDM", "SEM").df == 2
    with pytest.raises(ValueError, match="every regressor"):
        lmx.diagnose(data, ring(), durbin="x1").likelihood_ratio("SDM", "SEM")


def test_a_likelihood_ratio_is_twice_the_gain_however_small():
    report = lmx.diagnose(lmx.CrossSection(*draw()), ring())
    loglik = report.ranking["log_likelihood"]
    pairs = [(a, b) for a in MODELS for b in MODELS if MODELS[a].nests(MODELS[b])]
    gains = {(a, b): loglik[a] - loglik[b] for a, b in pairs if a != b}
    pair = min(gains, key=gains.get)
    assert gains[pair] < 0.4
    assert report.likelihood_ratio(*pair).statistic == pytest.approx(2 * gains[pair])
