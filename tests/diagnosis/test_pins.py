"""Values and thresholds of the diagnosis that no verdict on clear data would show."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import spreg_lmx as lmx
from spreg_lmx.crosssection._residual_checks import unequal_units
from spreg_lmx.diagnosis import _checks, _prepare, _reasons
from spreg_lmx.diagnosis._ranking import Ranking
from spreg_lmx.diagnosis._rule import weigh
from spreg_lmx.estimation._columns import Columns, flat
from spreg_lmx.estimation._distances import Distances
from spreg_lmx.estimation._models import MODELS, Optimum, estimate
from spreg_lmx.estimation._quadratic import Quadratic
from spreg_lmx.inputs._dataset import read_dataset
from spreg_lmx.linalg._logdet import SeriesFilter
from spreg_lmx.linalg._signs import signs_by_rank
from spreg_lmx.panel._residual_checks import mundlak
from spreg_lmx.regression._dummies import to_lag
from spreg_lmx.regression._units import Units
from tests.dense.algebra import annihilator, dummies, residuals
from tests.dense.compare import Written
from tests.dense.stacked import Case

from ..cases import PERIODS, UNITS, draw, ring

pytestmark = pytest.mark.filterwarnings("ignore::spreg_lmx.DataWarning")

W, (Y, X) = ring(), draw()
DISTRICT = np.arange(UNITS) // 10
HOLLOW = [W, W @ W - np.diag(np.diag(W @ W))]


def section(x=X, w=W, **options):
    return read_dataset(lmx.CrossSection(Y, x, **options), w)


def quadratic_of(data):
    """Return the forms in y alone, and y's residuals on the dummies and X."""
    columns = Columns(data, [1, 2])
    e = columns.y[..., :1]
    stack = np.concatenate([e, columns.net(columns.error.apply(e))], axis=2)
    return Quadratic(columns, stack, SeriesFilter(data.error)), e


def dealt(quadratic, sizes):
    """Return the probes' signs: the unit with the k-th smallest size gets row k."""
    return signs_by_rank(sizes, quadratic._draws)


def probed_covariance(M, forms, e, own, signs):
    """Average over the probes s the products of each unit's e'M(P + P')M(se)."""
    flipped = M @ (e[:, None] * (own @ signs))
    terms = [(own.T * e @ M @ (P + P.T) @ flipped).ravel() for P in forms]
    return np.inner(terms, terms) / (2 * signs.shape[1])


def test_the_covariance_of_the_forms_from_random_signs():
    quadratic, e = quadratic_of(section())
    M, v = np.eye(UNITS) - 1 / UNITS, e.ravel()
    expected = probed_covariance(M, HOLLOW, v, np.eye(UNITS), dealt(quadratic, v**2))
    assert_allclose(quadratic.covariance(e), expected / (1 - 1 / UNITS) ** 2)


def test_fixed_effects_take_no_share_of_that_covariance():
    case = Written(Case("fixed", "row-standardized", missing=0.2))
    data = read_dataset(case.model, case.w)
    quadratic, e = quadratic_of(data)
    w, own, v = data.lag.toarray(), dummies(data.cells.unit), e.ravel()
    forms = [w, w @ w - np.diag(np.diag(w @ w))]
    signs = dealt(quadratic, v**2 @ own)
    expected = probed_covariance(annihilator(own)[0], forms, v, own, signs)
    assert_allclose(quadratic.covariance(e), expected)


@pytest.mark.parametrize(("levels", "at"), [(0 * DISTRICT, 0), (DISTRICT, 1)])
def test_the_means_of_the_forms_from_random_signs(levels, at):
    quadratic, e = quadratic_of(section(absorb=levels if levels.any() else None))
    M, B = annihilator(dummies(levels))[0], np.eye(UNITS) - np.tanh(at / 2) * W
    raw = flat(e) * dealt(quadratic, e.ravel() ** 2)
    computed = M @ B @ M @ np.linalg.solve(B, raw)
    sums = [np.vdot(computed, P @ computed) - np.vdot(raw, P @ raw) for P in HOLLOW]
    expected = np.array(sums) / np.vdot(computed, computed)
    # The curve is interpolated between nine positions.
    assert_allclose(quadratic.centres(e)(at)[:2], expected, atol=3e-4)


@pytest.mark.filterwarnings("error::numpy.exceptions.RankWarning")
def test_the_means_stay_level_beyond_the_reach_of_their_curve():
    quadratic, e = quadratic_of(section(absorb=DISTRICT))
    centres = quadratic.centres(e)
    for sign in (-1, 1):
        assert_allclose(centres(7 * sign), centres(3 * sign))
        assert not np.allclose(centres(2.9 * sign), centres(3 * sign))


def test_the_districts_add_a_form_that_is_linear_in_the_innovations():
    data = section(absorb=DISTRICT)
    quadratic, e = quadratic_of(data)
    M, z = annihilator(dummies(DISTRICT))[0], quadratic.spillovers.ravel()
    filtered = M @ (np.eye(UNITS) - 0.4 * W) @ e.ravel()
    assert [1, -0.4] @ quadratic.products[-1] @ [1, -0.4] == pytest.approx(z @ filtered)
    columns = Columns(data, [1, 2])
    # Three forms, against four slopes and two spatial parameters.
    assert Distances(data, columns).spare == columns.z.shape[2] + 3 - 6


def test_the_first_weights_and_the_first_alarm_assume_no_dependence(monkeypatch):
    seen, innovations = [], Distances.innovations

    def record(self, at):
        seen.append(at)
        return innovations(self, at)

    monkeypatch.setattr(Distances, "innovations", record)
    _prepare.prepare(read_dataset(lmx.Panel(*draw(PERIODS)), W), [1, 2], 1e-9)
    first, _, alarm = seen
    assert (first.lag, first.error) == (alarm.lag, alarm.error) == (0, 0)


def test_a_dynamic_panel_is_instrumented_by_its_level_and_two_lags_of_it():
    y = draw(PERIODS)[0]
    data = read_dataset(lmx.Panel(y, None, dynamic=True), W)
    level = y.reshape(PERIODS, UNITS).T[:, :-2]
    lags = [np.linalg.matrix_power(W, power) @ level for power in range(3)]
    expected = np.column_stack([(v - v.mean(axis=0)).ravel() for v in lags])
    z = flat(Columns(data, []).z)
    assert z.shape[1] == 3
    assert_allclose(z @ (z.T @ expected), expected, atol=1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_the_lags_of_all_regressors_are_needed_for_a_common_factor(seed):
    data = section(draw(seed=seed)[1])
    assert Columns(data, [1, 2]).holds_own_lags()
    assert not Columns(data, [1]).holds_own_lags()


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_search_ends_within_0_002_of_the_end_of_the_range(sign):
    spatial = dict.fromkeys(["lag", "error"], SeriesFilter(W))
    found = estimate(MODELS["SAR"], lambda lag, *_: sign * lag, spatial, UNITS)
    assert found.lag == pytest.approx(sign * np.tanh(3.5))


def test_the_check_of_variances_is_on_the_squares_of_x():
    data, e = section(), residuals(Y[:, 0], np.c_[np.ones(UNITS), X])
    shares = np.ones((UNITS, 1, 1))
    found = unequal_units(data, Units(), e[:, None, None], shares)
    rest = residuals(e**2, np.c_[np.ones(UNITS), X**2])
    statistic = UNITS * (1 - rest.var() / np.var(e**2))
    assert found["Koenker-Bassett"] == pytest.approx(stats.chi2.sf(statistic, 2))


def test_under_serial_correlation_normality_is_checked_within_each_period():
    data = read_dataset(lmx.Panel(*draw(PERIODS), effects="pooled"), W)
    e = np.random.default_rng(0).normal(size=(UNITS, PERIODS)).cumsum(axis=1)
    checks = _checks.check_residuals(data, Columns(data, []), e[..., None], 1.0)
    expected = stats.jarque_bera((e / np.sqrt(np.mean(e**2, axis=0))).ravel()).pvalue
    assert checks["non-normality"].pvalue == pytest.approx(expected)


def test_mundlaks_test_with_one_degree_of_freedom_and_a_unit_of_high_leverage():
    y, x = np.random.default_rng(0).normal(size=(2, 3 * PERIODS))
    unit = np.tile(np.arange(3), PERIODS)
    x += 20 * (unit == 0)
    data = read_dataset(lmx.Panel(y, x, effects="pooled"), ring(3))
    own = dummies(unit)
    z = np.c_[np.ones(len(y)), x, own @ own.T @ x / PERIODS]
    inverse = np.linalg.pinv(z)
    left = 1 - np.diag(own.T @ z @ inverse @ own) / PERIODS
    assert left.min() < 0.025
    variance = (own.T @ (inverse[2] * residuals(y, z))) ** 2 @ (1 / left.clip(0.05))
    expected = stats.f.sf((inverse[2] @ y) ** 2 / variance, 1, 1)
    assert mundlak(data, [1], [], 0) == pytest.approx(expected)


@pytest.mark.parametrize(("units", "lagged"), [(9, []), (10, [1, 2])])
def test_the_lags_must_leave_five_degrees_of_freedom(units, lagged):
    data = read_dataset(lmx.CrossSection(*draw(units=units)), ring(units))
    assert _prepare.prepare(data, [1, 2], 0.05).columns.lagged == lagged


def test_in_a_large_sample_ols_has_no_further_head_start():
    estimates = dict.fromkeys(MODELS, Optimum(0, 0, 0))
    weights = weigh(estimates, lagged=1, rows=16 * 2**10, pvalue=np.nan, level=0.05)
    assert weights["OLS"] / weights["SAR"] == pytest.approx(np.exp(10 / 2))


def test_the_default_level_is_five_percent():
    default, five = (
        lmx.diagnose(lmx.CrossSection(Y, X), W, **options).ranking["weight"]
        for options in ({}, {"level": 0.05})
    )
    assert dict(default) == pytest.approx(dict(five))


def test_a_likelihood_ratio_is_twice_the_gain_however_small():
    report = lmx.diagnose(lmx.CrossSection(Y, X), W)
    loglik = report.ranking["log_likelihood"]
    pairs = [(a, b) for a in MODELS for b in MODELS if MODELS[a].nests(MODELS[b])]
    gains = {(a, b): loglik[a] - loglik[b] for a, b in pairs if a != b}
    pair = min(gains, key=gains.get)
    assert gains[pair] < 0.4
    assert report.likelihood_ratio(*pair).statistic == pytest.approx(2 * gains[pair])


def test_the_note_on_a_large_factor_names_three_dummies():
    notes = []
    to_lag(section(dummies(np.arange(UNITS) % 10)[:, 1:]), None, notes)
    assert "and 6 more" in notes[0]


def test_a_table_without_likelihoods_has_no_column_for_them():
    rows = {"SAC": (1.0, 0.5, 0.25, np.nan, np.nan, np.nan)}
    table = Ranking(rows, 0, False, "there is none").table("", [])
    assert table.rows == [["SAC", "1.000", "0.500", "0.250"]]


def test_a_weight_is_never_written_as_certain():
    written = [_reasons.share(weight) for weight in (0.009, 0.01, 0.99, 0.991)]
    assert written == ["under 0.01", "0.01", "0.99", "over 0.99"]


@pytest.mark.parametrize(("level", "edge"), [(0.01, 0.1), (0.1, 0.2)])
def test_a_weak_sign_reaches_twice_the_level_and_at_least_a_tenth(level, edge):
    for pvalue, words in ((edge - 0.001, "a weak sign"), (edge + 0.001, "no sign")):
        assert words in _reasons.on_checks({"a": _checks.Check(pvalue, "")}, level)


@pytest.mark.parametrize(("weight", "said"), [(0.049, False), (0.051, True)])
def test_ols_keeps_some_weight_from_five_percent(weight, said):
    guard = SimpleNamespace(reason=None, name="lag", pvalue=0.01)
    first, _ = _reasons.on_evidence({"SAR": 1 - weight, "OLS": weight}, guard, 0.05)
    assert ("OLS keeps some weight" in first) == said


@pytest.mark.parametrize(("gap", "said"), [(5.9, False), (6.1, True)])
def test_the_bic_is_quoted_from_odds_of_twenty_to_one(gap, said):
    weights, bic = {"SAR": 0.9, "SEM": 0.1}, {"SAR": 100 + gap, "SEM": 100}
    assert bool(_reasons.on_rivals(weights, bic)) == said


def test_a_sign_is_remarked_on_only_if_both_fits_are_negative():
    up, down = Optimum(0, 0.1, 0.1), Optimum(0, -0.1, -0.1)
    assert _reasons.on_signs(up, down) == _reasons.on_signs(down, up) == []
    (remark,) = _reasons.on_signs(down, down)
    assert "negative (lag -0.10 and error -0.10)" in remark
