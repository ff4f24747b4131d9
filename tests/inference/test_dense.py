"""Each covariance against its n x n kernel, on every kind of data."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.spatial.distance import cdist

import spreg_lmx as lmx
from spreg_lmx.vcov import SCPC, Cluster, Conley, DriscollKraay
from tests.dense import kernels, robust
from tests.dense.compare import Written
from tests.dense.kernels import same
from tests.dense.models import MODELS
from tests.dense.stacked import Case

pytestmark = pytest.mark.filterwarnings("ignore::spreg_lmx.DataWarning")

ONE = "row-standardized"  # and asymmetric
SECTION, FIXED = Case(None, ONE, units=24), Case("fixed", ONE, units=18)
TWO_WAY = FIXED._replace(time_effects=True)
CASES = [
    *((SECTION, spec) for spec in ("OLS", "SAR", "SEM", "SAC")),
    *((FIXED, spec) for spec in ("OLS", "SAR", "SEM")),
    (SECTION._replace(instrumented=True, case_weights=True), "SAR"),
    (SECTION._replace(absorb=True), "OLS"),
    (TWO_WAY, "OLS"),
    (TWO_WAY._replace(missing=0.2, case_weights=True), "OLS"),
    (FIXED._replace(effects="pooled", absorb=True, time_effects=True), "OLS"),
    (FIXED._replace(missing=0.2), "SAR"),
    (FIXED._replace(dynamic=True), "OLS"),
    (TWO_WAY._replace(units=64, periods=4, absorb=True), "OLS"),  # over 64 effects
]


@cache
def written(case, spec):
    data, terms = Written(case), MODELS[spec].terms
    start = data.run(lmx.estimate, spec=spec).params[terms].to_numpy()
    return data, kernels.Errors(robust.Model(data.p, terms, start)), ["a", "b", *terms]


def choices(data, **options):
    """Yield each covariance, given by unit, with its kernel between the rows."""
    unit, time = data.p.unit, data.p.rows["time"].to_numpy()
    ids = np.arange(len(data.w))
    places = np.random.default_rng(1).uniform(size=(len(ids), 2))
    d, one, two = cdist(places[unit], places[unit]), same(unit // 3), same(unit % 5)
    yield Cluster(ids // 3, **options), one
    yield Cluster(ids // 3, ids % 5, **options), np.maximum(one, two)
    yield Conley(places, 0.3, **options), (1 - d / 0.3).clip(0)
    yield Conley(places, 0.15, kernel="uniform", **options), 1.0 * (d <= 0.15)
    if data.case.effects:
        yield Cluster(ids, "time", **options), np.maximum(same(unit), same(time))
        yield DriscollKraay(2, **options), (1 - abs(time[:, None] - time) / 3).clip(0)


@pytest.mark.parametrize(("case", "spec"), CASES, ids=str)
def test_the_textbook_covariance(case, spec):
    data, errors, names = written(case, spec)
    for vcov, K in choices(data, adjust=False):
        fit = data.run(lmx.estimate, spec=spec, vcov=vcov)
        found = fit.cov.loc[names, names]
        assert_allclose(found, errors.textbook(K), rtol=1e-3, atol=1e-7, err_msg=vcov)
        assert np.isinf(fit.df).all()
        if spec != "SAC":
            assert_allclose(fit.pvalues, 2 * stats.norm.sf(abs(fit.tstats)))


@pytest.mark.parametrize(("case", "spec"), CASES, ids=str)
def test_the_scale_and_the_degrees_of_freedom(case, spec):
    data, errors, names = written(case, spec)
    plain = data.run(lmx.estimate, spec=spec)
    for vcov, K in [(None, None), *choices(data)]:
        fit = data.run(lmx.estimate, spec=spec, vcov=vcov)
        factors, df = np.transpose([errors.adjusted(K, g) for g in np.eye(len(names))])
        assert fit.params.equals(plain.params)
        assert_allclose(fit.df[names], df, rtol=1e-3, err_msg=vcov)
        if vcov:
            variances = factors * errors.textbook(K).diagonal()
            assert_allclose(np.diag(fit.cov.loc[names, names]), variances, rtol=1e-3)
        if spec != "SAC":
            assert_allclose(fit.pvalues, 2 * stats.t.sf(abs(fit.tstats), fit.df))
            half = stats.t.ppf(0.95, fit.df) * fit.std_errors
            assert_allclose(fit.conf_int(0.9)["upper"], fit.params + half)


@pytest.mark.parametrize("case", [SECTION, FIXED], ids=str)
def test_an_impact_has_a_scale_and_degrees_of_freedom_of_its_own(case):
    data, errors, _ = written(case, "SAR")
    vcov, K = next(choices(data))
    fit = data.run(lmx.estimate, spec="SAR", vcov=vcov)
    a, rest = fit.params["a"], 1 - fit.params["lag"]
    g = np.array([1 / rest, 0, a / rest**2])
    factor, df = errors.adjusted(K, g)
    error = np.sqrt(factor * g @ errors.textbook(K) @ g)
    half = stats.t.ppf(0.975, df) * error
    expected = [a / rest, error, a / rest - half, a / rest + half]
    assert_allclose(fit.impacts().loc["a", "total"].iloc[:4], expected, rtol=1e-3)


@pytest.mark.parametrize("case", [SECTION._replace(absorb=True), TWO_WAY], ids=str)
def test_scpc(case):
    data, errors, names = written(case, "OLS")
    places = np.random.default_rng(2).uniform(size=(len(data.w), 2))
    fit = data.run(lmx.estimate, spec="OLS", vcov=SCPC(places, correlation=0.05))
    dense, q = kernels.Components(cdist(places, places), 0.05), int(fit.df["a"])
    if case is not TWO_WAY:
        assert np.argmin([dense.length(each) for each in (q - 1, q, q + 1)]) == 1
    for name, h in zip(names, errors.H.T, strict=True):
        parts = h, errors.e, errors.M, data.p.unit, q
        row = fit.to_frame(0.9).loc[name]
        expected = dense.test(row["estimate"], *parts)
        assert_allclose(row[["std_error", "pvalue"]], expected, rtol=1e-4, atol=1e-7)
        half = row["upper"] - row["estimate"]
        assert dense.test(half, *parts)[1] == pytest.approx(0.1, rel=1e-4)


@pytest.mark.parametrize(("width", "tolerance"), [(2, 1e-9), (70, 0.05)])
def test_the_degrees_of_freedom_of_many_units_and_columns(width, tolerance):
    rng = np.random.default_rng(0)
    y, x = rng.normal(size=700), rng.lognormal(size=(700, width))
    X, places = np.c_[np.ones(700), x], rng.uniform(size=(700, 2))
    H = np.linalg.pinv(X)
    M, near = np.eye(700) - X @ H, (1 - cdist(places, places) / 0.2).clip(0)
    for vcov, K, h in (
        (None, np.eye(700), H[1] / np.sqrt(M.diagonal())),
        (Conley(places, 0.2), near, H[1]),
    ):
        fit = lmx.estimate(lmx.CrossSection(y, x), None, "OLS", vcov=vcov)
        expected = kernels.support(h, K, M)[1]
        assert fit.df["x1"] == pytest.approx(expected, rel=tolerance)
