"""Which regressors the Durbin models lag."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spreg_lmx as lmx
from tests.dense.algebra import dummies

from ..cases import PERIODS, UNITS, draw, noted, ring

pytestmark = pytest.mark.filterwarnings("ignore::spreg_lmx.DataWarning")

W, (Y, X) = ring(), draw()
UNEVEN = W * np.linspace(1, 3, UNITS)[:, None]
ISLANDS = W * np.outer(*[np.arange(UNITS) > 1] * 2)
ISLANDS[2:] /= ISLANDS[2:].sum(axis=1, keepdims=True)


def lagged(model, w, **options):
    """Return the number of each regressor that SLX lags; the constant's is zero."""
    names = lmx.estimate(model, w, "SLX", **options).params.index
    stems = [name[2:] for name in names if name.startswith("W_")]
    return [0 if stem == "CONSTANT" else int(stem[1:]) for stem in stems]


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
    assert lagged(model, w, durbin=durbin) == expected


@pytest.mark.parametrize(("levels", "count"), [(8, 9), (9, 2)])
def test_a_large_factor_is_not_substantive(levels, count):
    x = np.c_[X, dummies(np.arange(UNITS) % levels)[:, 1:]]
    assert lagged(lmx.CrossSection(Y, x), W) == list(range(1, count + 1))


def test_the_note_on_a_large_factor_names_three_dummies():
    model = lmx.CrossSection(Y, dummies(np.arange(UNITS) % 10)[:, 1:])
    assert noted(lmx.diagnose(model, W).results, "and 6 more")


def test_period_dummies_are_not_substantive():
    panel = lmx.Panel(*draw(PERIODS), effects="pooled", time_effects=True)
    assert lagged(panel, W) == [1, 2]
    assert lmx.lm_misfit(panel, W, tests="dynamics")["dynamics"].df == 2


@pytest.mark.parametrize(
    ("units", "note"), [(9, "too few rows"), (10, "lag 2 regressors")]
)
def test_the_lags_must_leave_five_degrees_of_freedom(units, note):
    report = lmx.diagnose(lmx.CrossSection(*draw(units=units)), ring(units))
    assert noted(report.results, note)


@pytest.mark.parametrize("w", [UNEVEN, ISLANDS])
def test_the_origin_of_x_does_not_change_the_ranking(w):
    celsius, kelvin = (
        lmx.diagnose(lmx.CrossSection(Y, X + origin), w).ranking
        for origin in (0, 27300)
    )
    assert_allclose(kelvin.loc[celsius.index], celsius, atol=1e-5)
