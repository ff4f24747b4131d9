"""The choice among roots beside small levels, and the refusal of an exact fit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import spsolve

import spreg_lmx as lmx
from spreg_lmx.estimation._conditions import Point
from spreg_lmx.estimation._observed import observed
from spreg_lmx.estimation._search import _restricted_likelihood
from spreg_lmx.inputs._dataset import read_dataset
from spreg_lmx.linalg.filters._series import logdet_by_probes

pytestmark = pytest.mark.filterwarnings("error::spreg_lmx.DataWarning")


def line(n):
    links = sparse.eye_array(n, k=1) + sparse.eye_array(n, k=-1)
    return sparse.csr_array(sparse.diags_array(1 / links.sum(axis=1)) @ links)


def spread(w, r, values):
    return spsolve(sparse.csc_array(sparse.eye_array(w.shape[0]) - r * w), values)


def draw(n, error):
    rng = np.random.default_rng(0)
    x = rng.normal(size=n)
    return x + spread(line(n), error, rng.normal(size=n)), x


def fit(n, size, error, model="SEM"):
    data = lmx.CrossSection(*draw(n, error), absorb=np.arange(n) // size)
    return lmx.estimate(data, line(n), model)


@pytest.mark.parametrize(
    ("n", "size", "error"), [(600, 3, 0.97), (300, 2, 0.9), (1800, 3, 0.9)]
)
def test_the_root_near_the_truth_is_kept(n, size, error):
    found = fit(n, size, error)
    assert abs(found.params["error"] - error) < 3 * found.std_errors["error"]
    assert found.params["error"] > 0.75  # the other roots lie below 0.5
    assert any("another root, at error" in note for note in found.notes)


def test_dummies_get_the_root_that_absorbed_levels_do():
    y, x = draw(150, 0.97)
    dummies = np.eye(50)[np.arange(150) // 3, 1:]
    written = lmx.estimate(lmx.CrossSection(y, np.c_[x, dummies]), line(150), "SEM")
    assert written.params["error"] > 0.9
    assert_allclose(written.params["error"], fit(150, 3, 0.97).params["error"], 1e-4)


def test_a_true_negative_root_stands():
    found = fit(300, 3, -0.3)
    assert abs(found.params["error"] + 0.3) < 2 * found.std_errors["error"]
    assert not any("root" in note for note in found.notes)


def test_a_flat_score_is_doubted_and_a_coarser_factor_settles_it():
    with pytest.warns(lmx.DataWarning, match="about as well: error 0.96.*coarser"):
        fit(600, 5, 0.95)
    assert abs(fit(600, 60, 0.95).params["error"] - 0.95) < 0.03


def test_a_lag_does_not_stand_in_for_the_error_unnoticed():
    found = fit(300, 3, 0.97, "SAC")
    assert_allclose(found.params[["lag", "error"]], [0, 0.97], atol=0.1)
    assert any("another root, at lag 0.767" in note for note in found.notes)
    with pytest.warns(lmx.DataWarning, match="rival root.*Prefer a model with one"):
        fit(450, 3, 0.97, "SAC")


@pytest.mark.parametrize("periods", [1, 3])
def test_the_restricted_likelihood_against_its_formula(periods):
    n, rng = 60, np.random.default_rng(1)
    w = line(n).toarray()
    w[0, 5] = 0.4
    x, dummies = rng.normal(size=(n, periods)), np.eye(20)[np.arange(n) // 3, 1:]
    y = x + np.linalg.solve(np.eye(n) - 0.6 * w, rng.normal(size=x.shape))
    z = np.c_[np.ones(y.size), x.ravel("F"), np.tile(dummies, (periods, 1))]
    if periods > 1:
        data = lmx.Panel(y.ravel("F"), z[:, 1:], effects="pooled")
    else:
        data = lmx.CrossSection(y, x, absorb=np.arange(n) // 3)

    def literal(r):
        b = np.kron(np.eye(periods), np.eye(n) - r * w)
        squares = np.linalg.lstsq(b @ z, b @ y.ravel("F"))[1][0]
        logdets = np.linalg.slogdet(b)[1] - np.linalg.slogdet(z.T @ b.T @ b @ z)[1] / 2
        return logdets - (len(z) - z.shape[1]) / 2 * np.log(squares)

    dataset = read_dataset(data, w)
    origin = Point(observed(dataset, dataset.effects), ("error",), np.zeros(1))
    (peak, *_), height = _restricted_likelihood(origin)
    grid = np.linspace(-0.8, 0.9, 35)
    expected = np.array([literal(r) - literal(0) for r in grid])
    assert_allclose([height(r) - height(0) for r in grid], expected, 0.03, 0.3)
    assert abs(peak - grid[expected.argmax()]) < 0.05


def test_the_probed_determinant():
    """Signs give the trace of a diagonal matrix exactly, and others' within noise."""
    d = np.linspace(0.05, 3, 400)
    found = logdet_by_probes(lambda a: d[:, None] * a, 400)
    assert_allclose(found, np.log(d).sum(), 1e-5)
    b = np.eye(400) - 0.9 * line(400).toarray()
    found = logdet_by_probes(lambda a: b.T @ (b @ a), 400)
    assert_allclose(found, 2 * np.linalg.slogdet(b)[1], 0.1)


@pytest.mark.parametrize("method", ["robust", "ml"])
@pytest.mark.parametrize("model", ["SAR", "SDM", "SAC"])
@pytest.mark.parametrize("periods", [1, 3])
def test_an_exact_fit_is_refused_until_it_has_errors(periods, model, method):
    w, rng = lmx.designs.lattice_weights(6, 6), np.random.default_rng(0)
    x, noise = rng.normal(size=(2, 36, periods))
    kind = lmx.Panel if periods > 1 else lmx.CrossSection
    with pytest.raises(ValueError, match="no residual variation"):
        lmx.estimate(kind(spread(w, 0.4, 9 + x), x), w, model, method=method)
    nearly = kind(spread(w, 0.4, 9 + x + 1e-4 * noise), x)
    assert_allclose(lmx.estimate(nearly, w, "SAR").params["lag"], 0.4, 1e-3)
