"""The models' weights against the literal distances, and the distances' law."""

import numpy as np
import pytest
from scipy import stats

import spreg_lmx as lmx
from evidence.studies._truths import Scene
from spreg_lmx import designs
from tests.dense import ranking
from tests.dense.algebra import dummies
from tests.dense.compare import Written
from tests.dense.stacked import Case

from ..cases import PERIODS, UNITS, draw, ring

pytestmark = pytest.mark.filterwarnings("ignore::spreg_lmx.DataWarning")

NEVER = 1e-9  # a level at which no check changes the data


def assert_weights(model, w, dense, level=0.05, **tolerance):
    """Compare the log weights, which differ by half the differences in J."""
    report = lmx.diagnose(model, w, level=level)
    with np.errstate(divide="ignore"):
        found = dict(np.log(report.ranking["weight"]))
    expected = dense.log_weights(report.results, level)
    assert found == pytest.approx(expected, **tolerance or {"abs": 1e-5})
    return report


def section(scene, truth, **options):
    """Return a sample, its weights and its literal distances."""
    frame = scene.frame(truth, np.random.default_rng(0))
    levels = frame["district"] if scene.kind == "absorbed" else None
    y, x, w = frame["y"].to_numpy(), frame[["a", "b"]].to_numpy(), scene.w.toarray()
    return scene.model(frame), w, ranking.of_section(y, x, w, levels, **options)


def gain(report, larger, smaller, parameters, rows):
    """Return the difference in J that two models' weights imply."""
    weights, cost = report.ranking["weight"], max(np.log2(rows / 16), 2)
    extra = 3 * (larger == "GNS")
    return 2 * np.log(weights[larger] / weights[smaller]) + parameters * cost + extra


@pytest.mark.parametrize(
    ("scene", "truth", "level", "ols_by"),
    [
        (Scene("nearest", 60, law="heteroskedastic"), "SAC", 0.05, "strongest test"),
        (Scene("nearest", 200), "OLS", 0.05, "distance"),
        # The cost of a parameter then exceeds the critical value: no head start.
        (Scene("nearest", 200), "OLS", 0.3, "distance"),
    ],
)
def test_the_weights_are_the_literal_ones(scene, truth, level, ols_by):
    model, w, dense = section(scene, truth)
    assert_weights(model, w, dense, level)
    assert dense.ols_by == ols_by


def test_a_test_of_negative_dependence_can_pay_for_the_first_parameter():
    w = designs.group_weights([8, 10, 12, 14, 16, 18]).toarray()
    x, errors = np.random.default_rng(1).normal(size=(2, len(w)))
    y = x + np.linalg.solve(np.eye(len(w)) + 5 * w, errors)
    report = lmx.diagnose(lmx.CrossSection(y, x), w, level=0.06)
    tests, weights = report.results, report.ranking["weight"]
    pvalue = min(tests[t].pvalue for t in ("error", "lag") if tests[t].statistic < 0)
    paid = stats.chi2.isf(pvalue, 1) - stats.chi2.isf(0.02, 1)
    assert paid > 0
    assert weights.iloc[0] / weights["OLS"] == pytest.approx(np.exp(paid / 2))


# The package interpolates J between values of the error parameter, less exactly where
# the curve of the means turns level: at 0.905, which the last pilot passes.
@pytest.mark.parametrize(
    ("scene", "truth", "rel", "smallest"),
    [
        (Scene("nearest", 100, kind="absorbed"), "SAC", 0, -1),
        (Scene("queen", 100, kind="absorbed", error=-1.0), "SEM", 0, -0.5075),
        (Scene("queen", 100, kind="absorbed", error=0.97), "SEM", 1e-2, -1),
    ],
    ids=["a third form", "the true range", "level means"],
)
def test_the_weights_beside_districts(scene, truth, rel, smallest):
    model, w, dense = section(scene, truth)
    assert_weights(model, w, dense, abs=1e-3, rel=rel)
    assert dense.smallest == pytest.approx(smallest, abs=1e-4)
    assert dense.spills == (smallest == -1)


@pytest.mark.parametrize("options", [{}, {"effects": "pooled"}, {"time_effects": True}])
def test_the_weights_of_a_panel(options):
    y, x = draw(PERIODS)
    dense = ranking.of_panel(y[:, 0], x, ring(), **options)
    assert_weights(lmx.Panel(y, x, **options), ring(), dense, NEVER)


def test_an_unbalanced_panel_shows_the_literal_estimates_by_moments():
    data = Written(Case("fixed", "row-standardized", missing=0.2))
    p = data.p
    dense = ranking.Distances(
        p.y, p.x[:, 1:3], p.w, dummies(p.unit), p.unit, stacked=True
    )
    table = assert_weights(data.model, data.w, dense, NEVER, abs=1e-4).ranking.fillna(0)
    for name, (_, *at) in dense.minima().items():
        assert list(table.loc[name, ["lag", "error"]]) == pytest.approx(at, abs=1e-4)


def test_a_dynamic_panel_is_instrumented_by_its_level_and_two_lags_of_it():
    (y, x), w = draw(PERIODS), ring()
    level = y.reshape(PERIODS, UNITS)[:-2].T
    lags = [np.linalg.matrix_power(w, power) @ level for power in range(3)]
    q = np.column_stack([(v - v.mean(axis=0)).T.ravel() for v in lags])
    dense = ranking.of_panel(y[UNITS:, 0], x[UNITS:, :0], w, yend=y[:-UNITS], q=q)
    assert_weights(lmx.Panel(y, None, dynamic=True), w, dense, NEVER)


def test_the_dense_averages_over_all_signs_are_the_exact_traces():
    def every(sizes):
        return np.sqrt(len(sizes)) * np.eye(len(sizes))

    _, w, dense = section(Scene("nearest", 100, kind="absorbed"), "SAC", signs=every)
    m, squares, (inverse, k) = dense.M, dense.e**2, dense.through(0.5, 1e-3)
    b = np.eye(100) - 0.5 * w
    assert dense.through(0.5)[1] == pytest.approx(m @ b @ m @ np.linalg.inv(b))
    images = [m @ (p + p.T) @ m for p in dense.forms]
    covariance = np.array(
        [[squares @ (a * b) @ squares for a in images] for b in images]
    )
    assert dense.covariance(dense.e) == pytest.approx(covariance / (2 * 0.96**2))
    spread = (k * squares) @ k.T
    border = np.vdot(w @ (np.eye(100) - m) @ inverse * squares, k)
    means = np.array([*(np.trace(p @ spread) for p in dense.forms), border])
    assert dense.means(dense.e, 0.5) == pytest.approx(means / np.trace(spread))


def test_the_dense_shrinking_keeps_a_real_difference_and_drops_noise():
    terms = np.array([[2.0, 0], [0, 1], [0, 1], [0, 1]])
    # The sum is diag(4, 3): its noise is 19 - 25/4, and its distance from I is 13.
    assert ranking.shrunk(terms) == pytest.approx(
        np.eye(2) + np.diag([3, 2]) * 0.25 / 13
    )
    assert ranking.shrunk(terms / 1.8) == pytest.approx(np.eye(2))


@pytest.mark.slow
@pytest.mark.parametrize(
    "scene",
    [
        Scene("nearest", 900, law="heteroskedastic"),
        Scene("queen", 900, kind="absorbed"),
        Scene("nearest", 900, kind="instruments"),
        Scene("nearest", 300, 4, "AR(1)", "unbalanced"),
        Scene("nearest", 300, 4, kind="dynamic"),
    ],
    ids=lambda scene: scene.kind,
)
def test_a_true_restriction_costs_a_chi_square(scene):
    costs = []
    for seed in range(200):
        frame = scene.frame("SAC", np.random.default_rng(seed))
        report = lmx.diagnose(
            scene.model(frame), scene.w, durbin=["a", "b"], level=NEVER
        )
        taken = {
            "absorbed": frame["district"].nunique(),
            "unbalanced": 300,
            "dynamic": 600,
        }
        costs.append(
            gain(report, "GNS", "SAC", 2, len(frame) - taken.get(scene.kind, 1))
        )
    assert stats.kstest(costs, stats.chi2(2).cdf).pvalue > 0.001


def by_moments(y, x, w, **options):
    """Rank with x as its own instrument, which leaves the table no likelihood."""
    return lmx.diagnose(
        lmx.CrossSection(y, x[:, :1], yend=x[:, 1:], q=x[:, 1:], **options), w
    )


@pytest.mark.parametrize(("truth", "term"), [("SAR", "lag"), ("SEM", "error")])
@pytest.mark.parametrize("districts", [1, 4])
def test_among_groups_a_parameter_of_minus_three_is_found(truth, term, districts):
    w, rng = designs.group_weights([8, 12] * 50), np.random.default_rng(0)
    x, errors = rng.normal(size=(2, 1000))
    inverse = np.linalg.inv(np.eye(1000) + 3 * w.toarray())
    y = inverse @ (x + errors) if term == "lag" else x + inverse @ errors
    absorb = rng.integers(districts, size=1000) if districts > 1 else None
    report = by_moments(y, np.c_[x, rng.normal(size=1000)], w, absorb=absorb)
    assert report.model == truth
    assert report.ranking.loc[truth, term] == pytest.approx(-3, abs=0.6)


def test_a_far_negative_error_is_found_beside_a_positive_lag():
    w, rng = designs.group_weights([6, 12, 20] * 150), np.random.default_rng(0)
    x, errors, other = rng.normal(size=(3, w.shape[0], 1))
    y = designs.response(w, 2 * x, errors, lag=0.7, error=-3)
    found = by_moments(y, np.c_[x, other], w).ranking.loc["SAC", ["lag", "error"]]
    assert list(found) == pytest.approx([0.7, -3], rel=0.1)


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_search_ends_within_0_002_of_the_end_of_the_range(sign):
    w = designs.lattice_weights(6, 6, contiguity="rook").toarray()
    x = np.random.default_rng(0).normal(size=(36, 3))
    y = np.linalg.solve(np.eye(36) - sign * 1.05 * w, x @ [20, 20, 1])
    found = by_moments(y, x[:, :2], w).ranking.loc["SAR", "lag"]
    assert found == pytest.approx(sign * np.tanh(3.5))


def test_an_islands_error_is_no_evidence_for_lagged_regressors():
    w, rng = Scene("nearest", 2500).w.tolil(), np.random.default_rng(0)
    w[0] = 0
    x, errors = rng.normal(size=(2, 2500))
    errors[0] = 3
    report = lmx.diagnose(lmx.CrossSection(x + errors, x), w.tocsr())
    # W1 fits the island's error, worth 9 over a variance of 1 to 2; Wx adds a little.
    assert 4.5 < gain(report, "SDEM", "SEM", 2, 2499) < 13
    assert 4.5 < gain(report, "SLX", "OLS", 2, 2499) < 13


def test_the_default_level_is_five_percent():
    default, five = (
        lmx.diagnose(lmx.CrossSection(*draw()), ring(), **options).ranking["weight"]
        for options in ({}, {"level": 0.05})
    )
    assert dict(default) == pytest.approx(dict(five))
