"""Bounds and far ends of the adjusted tests and of Moran's tails, by value."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse
from scipy.stats import chi2

import spreg_lmx as lmx
from spreg_lmx.crosssection import _moran_tails
from spreg_lmx.crosssection._robust_durbin import _joint
from spreg_lmx.estimation._observed import observed
from spreg_lmx.forms import _efficient
from spreg_lmx.forms._design import Design
from spreg_lmx.inputs._dataset import read_dataset
from spreg_lmx.linalg._operators import Weights

from ..cases import PERIODS, container, draw, ring


def design_of(periods=1, effects=None):
    data = read_dataset(container(*draw(periods), effects), ring())
    return observed(data, effects).design


@pytest.mark.parametrize(
    ("units", "skewness"), [(2, 0.01), (10, 8 * 8 * 9 * 10 / (2 * 9 * 10) ** 1.5)]
)
def test_pearsons_curve_for_one_lagged_regressor(units, skewness):
    # The square of a sum of n signs has mean n, variance 2n(n - 1) and third cumulant
    # 8n(n - 1)(n - 2). For two signs that is zero, and the least skewness stands in.
    null, score = SimpleNamespace(mean_square=np.ones(1)), 1.5 * units**0.5
    found = _joint(
        null, np.array([[score]]), np.ones((units, 1, 1)), np.ones((1, 1, 1))
    )
    z, df = (score**2 - units) / np.sqrt(2 * units * (units - 1)), 8 / skewness**2
    expected = chi2.sf(df + z * np.sqrt(2 * df), df)
    assert chi2.sf(found.values, 1) == pytest.approx(expected, rel=1e-7)


def test_the_multiple_of_ww_grows_no_faster_beyond_the_range_of_the_series():
    design, r = design_of(), np.array([-3, -1, 0.5])
    _, multiple = _efficient.efficient_forms(design, design.lag, r).values()
    assert multiple[0] == pytest.approx(3 * multiple[1])
    assert multiple[1] < -1 and multiple[2] > 0.5


@pytest.mark.parametrize("effects", ["pooled", "fixed"])
@pytest.mark.parametrize(("room", "forms"), [(0, 2), (-1, 1)])
def test_the_cost_of_ww_counts_every_period(effects, room, forms, monkeypatch):
    links = 1 * (ring() > 0)
    limit = PERIODS * (links @ links).sum() + room
    monkeypatch.setattr(_efficient, "_SQUARE_LIMIT", limit)
    design = design_of(PERIODS, effects)
    assert len(_efficient.efficient_forms(design, design.lag, np.zeros(1))) == forms


def test_sparse_tails_agree_with_the_eigenvalues_at_the_mean_and_far_below_it():
    design = design_of()
    values = _moran_tails.eigenvalues(design)
    centre = _moran_tails.sparse_saddlepoint_tails(design, values.mean())
    assert centre == pytest.approx((0.5, 0.5), abs=1e-4)
    low = 0.6 * values.min()
    lower, _ = _moran_tails.sparse_saddlepoint_tails(design, low)
    expected, _ = _moran_tails.saddlepoint_tails(values - low)
    assert lower == pytest.approx(expected, rel=1e-3, abs=0)


def test_a_tail_that_underflows_is_on_the_side_of_the_coefficient():
    # Among pairs K = n log(1 - I^2) / 4 at the saddlepoint, which is -980 here.
    units = 30_000
    w = Weights(sparse.csr_array(lmx.designs.group_weights([2] * (units // 2))))
    design = Design(np.full((units, 1, 1, 1), units**-0.5), w, w)
    assert _moran_tails.sparse_saddlepoint_tails(design, 0.35) == (1, 0)
