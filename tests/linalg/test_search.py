"""The search and the series on made-up problems whose answers are known."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from spreg_lmx.linalg._interpolation import Curve
from spreg_lmx.linalg._optimize import Axis, Search, maximize
from spreg_lmx.linalg.filters._filter import EDGE, Filter
from spreg_lmx.linalg.filters._logdet import settle
from spreg_lmx.linalg.filters._lu import narrow_order
from spreg_lmx.linalg.filters._series import power_traces, spectral_radius

AXIS = Axis(np.linspace(-2, 2, 5), (-2, 2), (None, None))


def search(function, count=1, rough=None):
    rough = rough or function
    return maximize(lambda p: function(*p), lambda p: rough(*p), [AXIS] * count, 10**6)


def test_the_peak_and_the_hessian_of_a_tilted_quadratic():
    found = search(lambda a, b: -((a - 0.3) ** 2) - (a - 0.3) * b - 2 * b**2, 2)
    assert_allclose(found.point, [[0.3, 0]], atol=1e-6)
    assert_allclose(found.hessian, [[[-2, -1], [-1, -4]]], atol=1e-5)


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_gentle_slope_leads_away_from_a_bound(sign):
    found = search(lambda a: -((a - 1.8 * sign) ** 2))
    assert found.point.item() == pytest.approx(1.8 * sign)


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_gentle_slope_holds_one_parameter_on_its_bound(sign):
    # With a held at 2, b is best at 0.4 + (2.2 - 2) / 2, where a's slope is 0.3.
    def function(a, b):
        a, b = sign * a - 2.2, b - 0.4
        return -(a**2) - a * b - b**2

    found = search(function, 2)
    assert_allclose(found.point, [[2 * sign, 0.5]], atol=1e-6)
    assert found.converged.all()


def test_of_two_equal_peaks_the_greater_parameter_is_taken():
    assert search(lambda a: -((a**2 - 1) ** 2)).point.item() == pytest.approx(1)


def test_a_point_without_a_value_is_never_the_peak():
    def peaks(a):
        return -((a**2 - 1) ** 2)

    def holed(a):
        return np.where(a > 0.5, np.nan, peaks(a))

    assert search(holed, rough=peaks).point.item() == pytest.approx(-1)

    def narrow(a):
        return np.where(a > 0.5, np.nan, -(a**2))

    assert search(narrow).point.item() == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(("curvature", "flat"), [(5e-4, True), (2e-3, False)])
def test_a_ripple_is_not_taken_for_curvature(curvature, flat):
    # The ripple adds 0.08 to the curvature at zero, and nothing over a step of 0.05.
    def function(a):
        return 3 - curvature * a**2 / 2 - 1e-5 * np.sin(20 * np.pi * a) ** 2

    assert search(function).flat.item() == flat


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_peak_on_a_bound_is_not_flat(sign):
    assert not search(lambda a: -((a - 2 * sign) ** 2) / 4).flat.item()


@pytest.mark.parametrize(("error", "serves"), [(0.49, True), (0.51, False)])
def test_the_series_serves_if_eight_standard_errors_stay_within_six(error, serves):
    found = Search(np.array([[-2.0]]), np.array([[[error**2]]]), {}, None, None)
    spatial = SimpleNamespace(units=10_000, lazy=False, anchor=lambda _: None)
    assert (settle(lambda: found, [spatial]) is found) == serves


def test_an_estimate_may_come_within_1e_4_of_the_end_of_its_range():
    pair = Filter(sparse.csr_array([[0.0, 1], [1, 0]]))
    assert 1 - pair.value(EDGE) == pytest.approx(1e-4, rel=0.1)


def test_a_curve_is_accurate_on_every_piece():
    points = np.linspace(-9, 9, 73)
    assert_allclose(Curve(np.sin)(points)[:, 0], np.sin(points), rtol=0, atol=1e-10)


def test_links_to_units_without_neighbours_lower_the_radius():
    w = np.array([[0, 0.5, 0.5], [0.5, 0, 0.5], [0, 0, 0]])
    assert spectral_radius(sparse.csr_array(w)) == pytest.approx(0.5)


def test_the_later_traces_decay_as_the_last_probed_ones_and_never_grow():
    def traces(matrix):
        return power_traces(sparse.csr_array(matrix))

    powers = np.arange(1, 101)
    assert_allclose(traces(0.95 * np.eye(2))[:100], 2 * 0.95**powers)
    assert_allclose(traces(1.001 * np.eye(2))[-1], 2 * 1.001**40)
    # A quarter turn has tr(W^38) = -2, from which no rate can be read.
    assert not traces(np.array([[0.0, 1], [-1, 0]]))[40:].any()


def test_a_shuffled_chain_is_put_back_in_order():
    shuffle = np.random.default_rng(0).permutation(50)
    chain = (np.eye(50, k=1) + np.eye(50, k=-1))[shuffle][:, shuffle]
    order = narrow_order(sparse.csr_array(chain))
    rows, columns = chain[order][:, order].nonzero()
    assert np.abs(rows - columns).max() == 1
