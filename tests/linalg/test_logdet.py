"""The log-determinant from powers and probes, against a factorization."""

import numpy as np
import pytest
from scipy import sparse, spatial

from spreg_lmx import designs
from spreg_lmx.linalg._operators import Weights
from spreg_lmx.linalg.filters._filter import Filter
from spreg_lmx.linalg.filters._logdet import filter_for
from spreg_lmx.linalg.filters._lu import LU
from spreg_lmx.linalg.filters._series import SeriesFilter, power_traces

UNITS = 900
POINTS = np.random.default_rng(0).uniform(size=(UNITS, 2))
QUEEN = designs.lattice_weights(30, 30)


def _standardized(links):
    return links / links.sum(axis=1, keepdims=True)


def _weights(kind):
    distances = spatial.distance.cdist(POINTS, POINTS) + np.diag([np.inf] * UNITS)
    hub = QUEEN.toarray() > 0
    hub[0, 1:] = hub[1:, 0] = True
    return sparse.csr_array(
        {
            "nearest": (distances.argsort().argsort() < 4) / 4,
            "rook": designs.lattice_weights(30, 30, contiguity="rook"),
            "binary": 1.0 * (QUEEN > 0),
            "groups": designs.group_weights(designs.group_sizes(UNITS, rng=0)),
            "hub": _standardized(hub),
            "full": _standardized(1 / distances),
        }[kind]
    )


@pytest.mark.parametrize("kind", ["nearest", "rook", "binary", "groups", "hub", "full"])
def test_the_series_is_close_to_the_determinant(kind):
    w = _weights(kind)
    series = SeriesFilter(w)
    for share, tolerance in ((-0.5, 0.01), (0.5, 0.01), (0.8, 0.15), (0.95, 1.5)):
        logit = np.array([2 * np.arctanh(share)])
        exact = LU(sparse.eye_array(UNITS) - series.value(logit)[0] * w).logdet()
        assert series.logdet(logit)[0] == pytest.approx(exact, abs=tolerance)
    assert series.largest == pytest.approx(Filter(w).largest, rel=2e-3)


def test_the_low_powers_are_exact():
    w = _weights("nearest")
    exact = [np.trace(np.linalg.matrix_power(w.toarray(), k)) for k in range(1, 5)]
    assert power_traces(w)[:4] == pytest.approx(exact)


@pytest.mark.parametrize(
    ("purpose", "kinds"),
    [
        ("many searches", ["Filter", "Filter", "Filter"]),
        ("test", ["Filter", "Anchored", "Anchored"]),
        ("estimate", ["Filter", "Anchored", "Anchored"]),
        ("ranking", ["Filter", "Filter", "SeriesFilter"]),
    ],
)
def test_only_large_maps_take_the_series(purpose, kinds):
    maps = (Weights(designs.lattice_weights(rows, 100)) for rows in (9, 11, 51))
    assert [type(filter_for(w, purpose)).__name__ for w in maps] == kinds
