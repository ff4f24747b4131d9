"""No public function changes what the caller holds, or the global random state."""

import copy
import random

import numpy as np
import pandas as pd
import pytest
from libpysal.graph import Graph
from scipy import sparse

import spreg_lmx as lmx

from ..cases import PERIODS, draw, fit, labelled, panel_of, ring, shuffled, table

SMALL = {"progress": False}
ANY_DATA = {
    "lm_classic": {"tests": "all"},
    "lm_standardized": {},
    "lm_opg": {},
    "lm_bootstrap": {"n_resamples": 9, **SMALL},
    "simulate_size": {"n_replications": 9, **SMALL},
    "confidence_interval": {"parameter": "error"},
    "diagnose": {},
    "upgrade": {},
}
OPTIONS = ANY_DATA | {"moran_exact": {}, "lm_panel": {}, "serial_correlation": {}}
CALLS = [
    *((name, "OLS") for name in [*ANY_DATA, "moran_exact"]),
    *((name, "ML_LagRE") for name in [*ANY_DATA, "lm_panel", "serial_correlation"]),
]


def random_state():
    return np.random.get_state(), random.getstate()


def assert_unchanged(now, before):
    assert vars(now).keys() == vars(before).keys()
    for name, value in vars(before).items():
        if isinstance(value, pd.DataFrame | pd.Series):
            assert vars(now)[name].equals(value), name
        else:
            np.testing.assert_equal(vars(now)[name], value, err_msg=name)


@pytest.mark.parametrize(("function", "kind"), CALLS)
def test_a_call_leaves_everything_as_it_was(function, kind):
    y, x = draw(1 if kind == "OLS" else PERIODS)
    model = fit(kind, y, x, labelled(ring()))
    w = labelled(2.0 * (ring() > 0))  # row-standardizing it in place would show
    before, state = copy.deepcopy((model, y, x, w.full())), random_state()
    getattr(lmx, function)(model, w, **OPTIONS[function])
    assert_unchanged(model, before[0])
    np.testing.assert_equal((y, x, w.full()), before[1:])
    np.testing.assert_equal(w.sparse.toarray(), before[3][0])
    np.testing.assert_equal(random_state(), state)
    assert w.transform == "O"


@pytest.mark.parametrize("layout", [sparse.csr_array, sparse.csc_matrix])
def test_a_sparse_matrix_keeps_its_zeros_and_its_order(layout):
    tidy = layout(ring())
    w = layout((tidy.data[::-1], tidy.indices[::-1], tidy.nnz - tidy.indptr[::-1]))
    w.setdiag(0)
    w.data[0] = 0
    before = copy.deepcopy((w.data, w.indices, w.indptr))
    lmx.lm_classic(lmx.CrossSection(*draw()), w, w_error=w.T, tests="all")
    np.testing.assert_equal((w.data, w.indices, w.indptr), before)


def test_a_graph_keeps_the_zero_that_marks_an_island():
    matrix = ring()
    matrix[3] = 0
    graph = Graph.from_W(labelled(matrix))
    stored, adjacency = graph.sparse.nnz, graph.adjacency
    lmx.lm_classic(lmx.CrossSection(*draw()), graph)
    assert graph.sparse.nnz == stored == np.count_nonzero(matrix) + 1
    pd.testing.assert_series_equal(graph.adjacency, adjacency)


def test_frames_and_containers_are_left_alone_and_arrays_may_be_read_only():
    frame, w = shuffled(table(PERIODS)), ring()
    w.flags.writeable = False
    panel = panel_of(frame, time_effects=True)
    assert lmx.lm_panel(panel, w) == lmx.lm_panel(panel, w)
    pd.testing.assert_frame_equal(frame, shuffled(table(PERIODS)))
