"""The small parts of the ranking, by value."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spreg_lmx as lmx
from spreg_lmx.diagnosis._rule import weigh
from spreg_lmx.estimation._columns import Columns, flat
from spreg_lmx.estimation._distances import Distances
from spreg_lmx.estimation._models import MODELS, Optimum
from spreg_lmx.inputs._dataset import read_dataset
from tests.dense.algebra import annihilator, dummies, residuals

from ..cases import UNITS, draw, ring

W, (Y, X) = ring(), draw()


def test_the_share_of_a_variance_that_the_dummies_leave():
    district, flag = np.arange(UNITS) % 4, 1.0 * (X[:, 0] > 0)
    data = read_dataset(lmx.CrossSection(Y, np.c_[X, flag], absorb=district), W)
    M, _ = annihilator(np.c_[dummies(district), flag])
    assert_allclose(Columns(data, [1, 2]).kept().ravel(), M.diagonal())
    plain = Columns(read_dataset(lmx.CrossSection(Y, X), W), [1, 2])
    assert_allclose(plain.kept(), 1 - 1 / UNITS)


def test_the_innovations_and_the_freedom_of_the_general_model():
    data = read_dataset(lmx.CrossSection(Y, X), W)
    columns = Columns(data, [1, 2])
    distances = Distances(data, columns)
    # Two quadratic moments, against four slopes and two spatial parameters.
    assert distances.spare == flat(columns.z).shape[1] + 2 - 6
    e, _ = distances.innovations(Optimum(0, 0, 0)._replace(lag=0.4, error=0.3))
    unfiltered = np.c_[np.ones(UNITS), X, W @ X, Y - 0.4 * W @ Y]
    rest = residuals(e.ravel(), unfiltered - 0.3 * W @ unfiltered)
    assert_allclose(rest, 0, atol=1e-9)
    assert np.vdot(e, e) == pytest.approx(UNITS - 1)


def test_the_part_of_y_that_the_dummies_take():
    district = np.arange(UNITS) % 4
    columns = Columns(read_dataset(lmx.CrossSection(Y, X, absorb=district), W), [1, 2])
    taken = columns.dummy_parts(columns.net(Y[..., None]))
    assert_allclose(taken[:, 0], Y - residuals(Y, dummies(district)), atol=1e-9)


def test_in_a_small_sample_a_parameter_costs_two():
    estimates = dict.fromkeys(MODELS, Optimum(0, 0, 0))
    weights = weigh(estimates, lagged=1, rows=20, pvalue=np.nan, level=0.05)
    assert weights["SAR"] / weights["SAC"] == pytest.approx(np.e)
