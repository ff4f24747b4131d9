"""The small parts of the ranking, by value."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import chi2

import spreg_lmx as lmx
from spreg_lmx.diagnosis import _diagnose, _reasons
from spreg_lmx.diagnosis._columns import Columns, flat
from spreg_lmx.diagnosis._distances import Distances
from spreg_lmx.diagnosis._models import Estimate
from spreg_lmx.diagnosis._prepare import varying
from spreg_lmx.inputs._dataset import read_dataset
from tests.dense.algebra import annihilator, dummies, residuals

from ..cases import UNITS, draw, ring

W, (Y, X) = ring(), draw()


def test_the_share_of_a_variance_that_the_dummies_leave():
    district, flag = np.arange(UNITS) % 4, 1.0 * (X[:, 0] > 0)
    data = read_dataset(lmx.CrossSection(Y, np.c_[X, flag], absorb=district), W)
    M, _ = annihilator(np.c_[dummies(district), flag])
    assert_allclose(Columns(data, [1, 2]).kept().ravel(), M.diagonal())


def test_period_dummies_do_not_vary():
    assert varying(read_dataset(lmx.Panel(*draw(4), time_effects=True), W)) == [1, 2]


def test_the_innovations_and_the_freedom_of_the_general_model():
    data = read_dataset(lmx.CrossSection(Y, X), W)
    columns = Columns(data, [1, 2])
    distances = Distances(data, columns)
    # Two quadratic moments, against four slopes and two spatial parameters.
    assert distances.spare == flat(columns.z).shape[1] + 2 - 6
    e, _ = distances.innovations(Estimate(0, 0, 0)._replace(lag=0.4))
    rest = residuals(e.ravel(), np.c_[np.ones(UNITS), X, W @ X, Y - 0.4 * W @ Y])
    assert_allclose(rest, 0, atol=1e-9)
    assert np.vdot(e, e) == pytest.approx(UNITS - 1)


def test_a_misfit_is_judged_by_the_general_models_distance(monkeypatch):
    seen = []
    monkeypatch.setattr(_diagnose, "on_misfit", lambda *given: seen.append(given) or [])
    lmx.diagnose(lmx.CrossSection(Y, X), W)
    data = read_dataset(lmx.CrossSection(Y, X), W)
    distances = Distances(data, Columns(data, [1, 2]))
    distance = -2 * distances.fit()["GNS"].value
    assert seen == [(pytest.approx(distance, rel=1e-6), distances.spare)]
    edge = chi2.isf(_reasons._MISFIT, 1)
    said = [bool(_reasons.on_misfit(edge + step, 1)) for step in (-0.01, 0.01)]
    assert said == [False, True]
