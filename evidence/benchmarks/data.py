"""Regressions on a queen lattice, and on random points."""

import numpy as np
from scipy import sparse, spatial

from spreg_lmx import designs

from .measure import size


def lattice(rows, columns, periods=1, **truth):
    """Return y, five regressors and the sparse weights, in spreg's layout."""
    rows, columns = size(rows, 20), size(columns, 20)
    w, rng = designs.lattice_weights(rows, columns), np.random.default_rng(0)
    x = rng.normal(size=(rows * columns * periods, 5))
    signal = x.sum(axis=1).reshape(periods, -1).T
    if periods > 1:
        signal += rng.normal(size=(rows * columns, 1))
    y = designs.response(w, signal, rng.normal(size=signal.shape), **truth)
    return y.T.reshape(-1, 1), x, w


def nearest(points, count):
    """Return the row-standardized weights of each point's nearest neighbours."""
    others = spatial.KDTree(points).query(points, count + 1)[1][:, 1:].ravel()
    rows, units = np.arange(len(points)).repeat(count), len(points)
    links = np.full(len(rows), 1 / count), (rows, others)
    return sparse.csr_array(links, (units, units))


def spread(w, values, parameter):
    """Return (I - parameter W)^-1 values, by iteration, which spares an LU's memory."""
    total = values
    for _ in range(40 * bool(parameter)):
        total = values + parameter * (w @ total)
    return total


def as_libpysal(matrix):
    """Return the weights as spreg needs them, with their sparse form ready."""
    from libpysal.weights import W

    w = W.from_sparse(matrix)
    assert w.sparse.nnz == matrix.nnz
    return w
