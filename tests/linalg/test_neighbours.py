"""The neighbours of each order."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from spreg_lmx import designs
from spreg_lmx.linalg._neighbours import links, rings


@pytest.mark.parametrize("budget", [10**6, 900])
def test_rings_hold_the_units_at_each_distance(budget):
    pattern = links(sparse.csr_array(designs.lattice_weights(9, 9, contiguity="rook")))
    rows, orders = rings(pattern, np.arange(81)[::-1], 5, budget)
    assert (len(rows) == 81) == (budget > 900) and len(orders) > 1
    steps = shortest_path(pattern, unweighted=True)[rows]
    for order, found in enumerate(orders, 1):
        assert_allclose(found.toarray(), steps == order)
