"""Regressions on a queen lattice, with five regressors and a constant."""

import numpy as np

from spreg_lmx import designs

from .measure import size


def lattice(rows, columns, periods=1, **truth):
    """Return y, x and the sparse weights, in spreg's layout."""
    rows, columns = size(rows, 20), size(columns, 20)
    w, rng = designs.lattice_weights(rows, columns), np.random.default_rng(0)
    x = rng.normal(size=(rows * columns * periods, 5))
    signal = x.sum(axis=1).reshape(periods, -1).T
    if periods > 1:
        signal += rng.normal(size=(rows * columns, 1))
    y = designs.response(w, signal, rng.normal(size=signal.shape), **truth)
    return y.T.reshape(-1, 1), x, w


def as_libpysal(matrix):
    """Return the weights as spreg needs them, with their sparse form ready."""
    from libpysal.weights import W

    w = W.from_sparse(matrix)
    assert w.sparse.nnz == matrix.nnz
    return w
