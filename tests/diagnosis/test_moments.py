"""The distances against a literal formula and their law, and the weights from them."""

import numpy as np
import pytest
from scipy import optimize, stats

import spreg_lmx as lmx
from evidence.studies._truths import Scene
from spreg_lmx import designs
from spreg_lmx.diagnosis._prepare import prepare
from spreg_lmx.diagnosis._rule import close_rival, decide, weigh
from spreg_lmx.estimation._columns import Columns, flat
from spreg_lmx.estimation._distances import Distances
from spreg_lmx.estimation._models import MODELS, Optimum
from spreg_lmx.estimation._quadratic import Quadratic
from spreg_lmx.inputs._dataset import read_dataset
from spreg_lmx.linalg._filter import Filter
from spreg_lmx.linalg._logdet import SeriesFilter
from spreg_lmx.regression._covariance import shrunk


def prepared(scene, truth="SAC", seed=0):
    frame = scene.frame(truth, np.random.default_rng(seed))
    data = read_dataset(scene.model(frame), scene.w)
    return frame, data, Columns(data, [1, 2])


def hollow(w):
    return [w, w @ w - np.diag(np.diag(w @ w))]


@pytest.fixture
def every_probe(monkeypatch):
    """Put a scaled identity in place of the random signs, which makes traces exact."""
    made = Quadratic.__init__

    def exact(self, columns, *arguments):
        made(self, columns, *arguments)
        self._draws = columns.rows

    def identity(sizes, count):
        return np.sqrt(count) * np.eye(sizes.size)

    monkeypatch.setattr("spreg_lmx.estimation._quadratic.signs_by_rank", identity)
    monkeypatch.setattr(Quadratic, "__init__", exact)


def exact_moments(m, forms, e, k):
    """Return the forms' covariance, and their means over e'e, for innovations Ke."""
    squares = e.ravel() ** 2
    images = [m @ (p + p.T) @ m for p in forms]
    covariance = np.array(
        [[squares @ (a * b) @ squares for a in images] for b in images]
    )
    covariance /= 2 * (np.trace(m) / len(m)) ** 2
    spread = (k * squares) @ k.T
    return covariance, np.array([np.trace(p @ spread) for p in forms]) / np.trace(
        spread
    )


@pytest.mark.usefixtures("every_probe")
def test_the_distance_is_the_literal_one():
    scene = Scene("nearest", 60, law="heteroskedastic")
    frame, data, columns = prepared(scene)
    distances, w, m = Distances(data, columns), scene.w.toarray(), np.eye(60) - 1 / 60
    y, x, z = frame["y"].to_numpy(), frame[["a", "b"]].to_numpy(), flat(columns.z)
    covariance, centres = exact_moments(m, hollow(w), distances.e, m)
    linear = z @ np.linalg.solve(shrunk(z * flat(distances.e)), z.T)

    def distance(at):
        b = m @ (np.eye(60) - at[1] * w)
        bx, by, free = b @ x, b @ (y - at[0] * w @ y), 60 - 3
        e = by - bx @ np.linalg.solve(bx.T @ linear @ bx, bx.T @ linear @ by)
        taken = np.array([np.trace(np.linalg.pinv(bx) @ p @ bx) for p in hollow(w)])
        forms = np.array([e @ p @ e for p in hollow(w)]) / (e @ e / free)
        forms -= free * centres - taken
        return e @ linear @ e / (e @ e / free) + forms @ np.linalg.solve(
            covariance, forms
        )

    found = distances.fit()
    assert -2 * found["OLS"].value == pytest.approx(distance([0, 0]), rel=1e-5)
    best = optimize.minimize(distance, [0.4, 0.5], method="Nelder-Mead", tol=1e-8)
    assert found["SAC"] == pytest.approx((-best.fun / 2, *best.x), abs=1e-4)


@pytest.mark.usefixtures("every_probe")
@pytest.mark.parametrize(("kind", "error"), [(SeriesFilter, 0.5), (Filter, -1.3)])
def test_the_means_beside_districts_are_the_literal_ones(kind, error):
    scene = Scene("nearest", 100, kind="absorbed")
    frame, _, columns = prepared(scene)
    stack = np.concatenate([columns.y, columns.error.apply(columns.y)], axis=2)
    spatial = kind(scene.w)
    quadratic, e = Quadratic(columns, stack, spatial), columns.y[..., :1]
    dummies, w = np.eye(4)[frame["district"]], scene.w.toarray()
    m = np.eye(100) - dummies @ np.linalg.pinv(dummies)
    inverse = np.linalg.inv(np.eye(100) - error * w)
    k = m @ (np.eye(100) - error * w) @ m @ inverse
    covariance, centres = exact_moments(m, hollow(w), e, k)
    squares = e.ravel() ** 2
    border = np.vdot(w @ (np.eye(100) - m) @ inverse * squares, k) / np.vdot(
        k * squares, k
    )
    s = np.log((1 - error * spatial.smallest) / (1 - error * spatial.largest))
    found = quadratic.centres(e)(s)
    expected = centres if kind is Filter else [*centres, border]
    assert found == pytest.approx(expected, abs=1e-4)
    assert quadratic.covariance(e) == pytest.approx(covariance)
    z = m @ w @ dummies[:, 0]
    variance = (k.T @ z) ** 2 @ squares / (z @ z) * 100 / 96
    assert quadratic.spillover_variance(e, z[:, None, None], error) == pytest.approx(
        variance
    )


def test_shrinking_keeps_a_real_difference_and_drops_noise():
    terms = np.array([[2.0, 0], [0, 1], [0, 1], [0, 1]])
    # The sum is diag(4, 3): its noise is 19 - 25/4, and its distance from I is 13.
    assert shrunk(terms) == pytest.approx(np.eye(2) + np.diag([3, 2]) * 0.25 / 13)
    assert shrunk(terms / 1.8) == pytest.approx(np.eye(2))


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
        found = Distances(*prepared(scene, "SAC", seed)[1:]).fit()
        costs.append(2 * (found["GNS"].value - found["SAC"].value))
    assert stats.kstest(costs, stats.chi2(2).cdf).pvalue > 0.001


def distances(**given):
    return {name: Optimum(-given.get(name, 100) / 2, 0, 0) for name in MODELS}


def test_the_weights_and_the_cost_of_a_parameter():
    weights = weigh(distances(SAR=3, SAC=0, SDM=1), 2, 512, 0, 0.05)
    assert list(weights)[:3] == ["SAR", "SAC", "SDM"]
    assert weights["SAC"] / weights["SAR"] == pytest.approx(np.exp(-1))
    assert weights["SDM"] / weights["SAR"] == pytest.approx(np.exp(-4))
    assert weights["GNS"] / weights["SAC"] == pytest.approx(np.exp(-56.5), abs=0)
    assert close_rival(weights) is None
    assert close_rival(weigh(distances(SAR=3.7, SAC=0), 2, 512, 0, 0.05)) == "SAC"


def test_the_first_step_from_ols_has_its_two_protections():
    weights = weigh(distances(OLS=stats.chi2.isf(0.02, 1), SEM=0), 2, 50, 0, 0.06)
    assert weights["OLS"] == pytest.approx(weights["SEM"])
    weights = weigh(distances(OLS=50, SEM=0), 2, 50, 0.03, 0.06)
    assert weights["OLS"] == pytest.approx(weights["SEM"])


def test_a_test_of_negative_dependence_can_pay_for_the_first_parameter():
    near = distances(OLS=1, SEM=0)
    weights = weigh(near, 2, 50, 0.001, 0.06, negative=0.001)
    gain = stats.chi2.isf(0.001, 1) - stats.chi2.isf(0.02, 1)
    assert weights["SEM"] / weights["OLS"] == pytest.approx(np.exp(gain / 2))
    assert weigh(near, 2, 50, 0.03, 0.06, 0.03) == weigh(near, 2, 50, 0.03, 0.06)


@pytest.mark.parametrize(("truth", "term"), [("SAR", "lag"), ("SEM", "error")])
@pytest.mark.parametrize("districts", [1, 4])
def test_among_groups_a_parameter_of_minus_three_is_found(truth, term, districts):
    w, rng = designs.group_weights([8, 12] * 50), np.random.default_rng(0)
    x, errors = rng.normal(size=(2, 1000))
    inverse = np.linalg.inv(np.eye(1000) + 3 * w.toarray())
    y = inverse @ (x + errors) if term == "lag" else x + inverse @ errors
    absorb = rng.integers(districts, size=1000) if districts > 1 else None
    data = read_dataset(lmx.CrossSection(y, x, absorb=absorb), w)
    decision = decide(prepare(data, [1], 0.05), 0.05)
    assert next(iter(decision.weights)) == truth
    assert getattr(decision.estimates[truth], term) == pytest.approx(-3, abs=0.6)


def test_a_large_map_is_not_factored_for_its_range(monkeypatch):
    monkeypatch.setattr("spreg_lmx.linalg._factor.splu", None)
    found = Distances(*prepared(Scene("nearest", 2500, kind="absorbed"))[1:]).fit()
    assert found["SAC"][1:] == pytest.approx((0.4, 0.5), abs=0.1)


def test_an_islands_error_is_no_evidence_for_lagged_regressors():
    w, rng = Scene("nearest", 2500).w.tolil(), np.random.default_rng(0)
    w[0] = 0
    x, errors = rng.normal(size=(2, 2500))
    errors[0] = 3
    data = read_dataset(lmx.CrossSection(x + errors, x), w.tocsr())
    found = Distances(data, Columns(data, [0, 1])).fit()
    # W1 fits the island's error, worth 9 over a variance of 1 to 2; Wx adds a little.
    assert 4.5 < 2 * (found["SLX"].value - found["OLS"].value) < 13


def test_a_far_negative_error_is_found_beside_a_positive_lag():
    w, rng = designs.group_weights([6, 12, 20] * 150), np.random.default_rng(0)
    x, errors = rng.normal(size=(2, w.shape[0], 1))
    y = designs.response(w, 2 * x, errors, lag=0.7, error=-3)
    data = read_dataset(lmx.CrossSection(y, x), w)
    _, lag, error = Distances(data, Columns(data, [1])).fit()["SAC"]
    assert (lag, error) == pytest.approx((0.7, -3), rel=0.1)
