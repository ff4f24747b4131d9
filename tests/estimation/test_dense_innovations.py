"""The innovations that a bootstrap draws from, which no result shows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar

import spreg_lmx as lmx
from spreg_lmx.estimation._observed import observed
from spreg_lmx.inputs._dataset import read_dataset
from spreg_lmx.likelihood._components import ErrorComponents, RemainderModel
from spreg_lmx.likelihood._likelihood import Likelihood
from spreg_lmx.likelihood._persistence import Autoregression, Independent

from ..cases import draw, ring
from ..dense import likelihood, problems
from ..dense.compare import model_of


def test_the_likelihood_and_the_innovations_of_an_autoregression():
    p = problems.simulate("row-standardized", 12, 5)
    block = observed(read_dataset(model_of(p, effects="pooled"), p.w), "pooled")
    found = Likelihood(block.design, block.y, [], Autoregression()).fit()
    dense = likelihood.fit(p, "psi")
    scale = np.linalg.norm(block.y) / np.linalg.norm(p.y)
    assert found.loglik == pytest.approx(dense.loglik - len(p.y) * np.log(scale))
    root = np.linalg.cholesky(dense.s2 * likelihood.ar1_covariance(5, dense.psi))
    expected = np.linalg.solve(root, dense.u.reshape(5, 12)).T
    assert_allclose(found.e[..., 0], expected, atol=1e-6)


def _gls(y, x, covariance):
    """Return the concentrated log-likelihood and the residuals."""
    precision = np.linalg.inv(covariance)
    u = y - x @ np.linalg.solve(x.T @ precision @ x, x.T @ precision @ y)
    logdet = np.linalg.slogdet(covariance)[1]
    return -(len(y) * np.log(u @ precision @ u) + logdet) / 2, u


@pytest.mark.parametrize("units", [60, 320])
def test_the_error_components_fit(units):
    rng, w = np.random.default_rng(0), lmx.designs.lattice_weights(units // 10, 10)
    x = np.column_stack([np.ones(units), rng.normal(size=units)])
    y = x @ [1, 1] + 3 * w @ rng.normal(size=units) + rng.normal(size=units)
    block = observed(read_dataset(lmx.CrossSection(y, x), w), None)
    found = ErrorComponents(block.design, block.y, (), Independent()).fit()

    def covariance(size):
        return np.eye(units) + size * (w @ w.T).toarray()

    best = minimize_scalar(lambda a: -_gls(y, x, covariance(a))[0], bounds=(0, 200)).x
    roots, turn = np.linalg.eigh(covariance(best))
    e = turn @ (turn.T @ _gls(y, x, covariance(best))[1] / np.sqrt(roots))
    assert_allclose(found.e.ravel(), e / np.sqrt(np.mean(e**2)), atol=1e-5)


def test_the_remainder_models_innovations_have_a_mean_square_of_one():
    block = observed(read_dataset(lmx.Panel(*draw(periods=4)), ring()), "pooled")
    found = RemainderModel(block.design, block.y, ["error"], Independent()).fit()
    assert found.at["component"] > 0.5
    assert_allclose(np.mean(found.e**2), 1, rtol=1e-8)
