"""Which regressors the Durbin models lag."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spreg_lmx as lmx
from spreg_lmx.inputs._dataset import read_dataset
from spreg_lmx.regression._dummies import substantive_columns, to_lag
from tests.dense.algebra import dummies

from ..cases import PERIODS, UNITS, draw, ring

pytestmark = pytest.mark.filterwarnings("ignore::spreg_lmx.DataWarning")

W, (Y, X) = ring(), draw()
UNEVEN = W * np.linspace(1, 3, UNITS)[:, None]
ISLANDS = W * np.outer(*[np.arange(UNITS) > 1] * 2)
ISLANDS[2:] /= ISLANDS[2:].sum(axis=1, keepdims=True)


@pytest.mark.parametrize(
    ("model", "w", "durbin", "expected"),
    [
        (lmx.CrossSection(Y, X), W, None, [1, 2]),
        (lmx.CrossSection(Y, X), np.round(3 * W, 3), None, [1, 2]),
        (lmx.CrossSection(Y, X), UNEVEN, None, [0, 1, 2]),
        (lmx.CrossSection(Y, X), ISLANDS, None, [0, 1, 2]),
        (lmx.CrossSection(Y, X), UNEVEN, "x2", [2]),
        (lmx.CrossSection(Y, np.c_[X, W @ X[:, 0]]), W, None, [2, 3]),
        (lmx.Panel(*draw(PERIODS), effects="pooled"), UNEVEN, None, [0, 1, 2]),
        (lmx.Panel(*draw(PERIODS), time_effects=True), UNEVEN, None, [1, 2]),
    ],
)
def test_the_columns_to_lag(model, w, durbin, expected):
    assert to_lag(read_dataset(model, w), durbin, []) == expected


@pytest.mark.parametrize(("levels", "count"), [(8, 9), (9, 2)])
def test_a_large_factor_is_not_substantive(levels, count):
    x = np.c_[X, dummies(np.arange(UNITS) % levels)[:, 1:]]
    data = read_dataset(lmx.CrossSection(Y, x), W)
    assert substantive_columns(data) == list(range(1, count + 1))


def test_period_dummies_are_not_substantive():
    data = read_dataset(lmx.Panel(*draw(PERIODS), time_effects=True), W)
    assert substantive_columns(data) == [1, 2]


@pytest.mark.parametrize("w", [UNEVEN, ISLANDS])
def test_the_origin_of_x_does_not_change_the_ranking(w):
    celsius, kelvin = (
        lmx.diagnose(lmx.CrossSection(Y, X + origin), w).ranking
        for origin in (0, 27300)
    )
    assert_allclose(kelvin.loc[celsius.index], celsius, atol=1e-5)
