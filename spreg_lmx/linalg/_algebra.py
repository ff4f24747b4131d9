"""Products of blocks.

A block of B responses has shape (N, T, B). A stack of matrices with k columns has
shape (N, T, b, k), where b is 1 if every response shares the matrix and B if each has
its own. Units come first so that one sparse product applies W to every period,
response and column.
"""

import numpy as np
from scipy import sparse

from .._typing import Array, Matrix

# With this many columns and this share of links, a dense product repays the conversion.
_WIDE, _FULL = 32, 0.2


def lagged(matrix: Matrix, values: Array) -> Array:
    """Apply a matrix with N columns period by period; sparse values have NT rows."""
    if sparse.issparse(values):
        if values.shape[0] == matrix.shape[1]:
            return matrix @ values
        by_unit = sparse.csr_array(values.reshape(matrix.shape[1], -1))
        return sparse.csr_array((matrix @ by_unit).reshape(-1, values.shape[1]))
    flat = values.reshape(len(values), -1)
    wide = flat.shape[1] >= _WIDE and sparse.issparse(matrix)
    if wide and matrix.size > _FULL * matrix.shape[0] * matrix.shape[1]:
        matrix = sparse.csr_array(matrix).toarray()
    product = matrix @ flat
    return product.reshape(matrix.shape[0], *values.shape[1:])


def over_time(matrix: Array, values: Array) -> Array:
    """Apply a matrix with T columns unit by unit."""
    units, periods, *rest = values.shape
    product = matrix @ values.reshape(units, periods, -1)
    return product.reshape(units, len(matrix), *rest)


def dot(one: Array, two: Array) -> Array:
    """Return the inner product of two blocks, response by response."""
    return np.einsum("itb,itb->b", one, two)


def row_dot(one: Array, two: Array) -> Array:
    """Return the inner products along the last axis."""
    return np.einsum("...k,...k->...", one, two)


def bilinear(left: Array, matrix: Array, right: Array) -> Array:
    """Return left' matrix right for stacks of small vectors and matrices."""
    return row_dot(left, row_dot(matrix, right[..., None, :]))


def gram(one: Array, two: Array) -> Array:
    """Return one'two for two stacks, with shape (b, k, l)."""
    rows = one.shape[0] * one.shape[1]
    (shared, k), (count, width) = one.shape[2:], two.shape[2:]
    if shared == 1:
        product = one.reshape(rows, k).T @ two.reshape(rows, count * width)
        return product.reshape(k, count, width).transpose(1, 0, 2)
    left = one.reshape(rows, shared, k).transpose(1, 2, 0)
    return left @ two.reshape(rows, count, width).transpose(1, 0, 2)


def times(stack: Array, small: Array) -> Array:
    """Multiply a stack by matrices of shape (b, k, l)."""
    units, periods, shared, k = stack.shape
    count, _, width = small.shape
    if shared == 1:
        right = small.transpose(1, 0, 2).reshape(k, count * width)
        product = stack.reshape(units * periods, k) @ right
    else:
        left = stack.reshape(units * periods, shared, k).transpose(1, 0, 2)
        product = np.ascontiguousarray((left @ small).transpose(1, 0, 2))
    return product.reshape(units, periods, max(shared, count), width)


def coordinates(stack: Array, block: Array) -> Array:
    """Return Q'y for each response, with shape (B, k)."""
    return gram(stack, block[..., None])[..., 0]


def combine(stack: Array, coefficients: Array) -> Array:
    """Return Qc for each row c of the coefficients."""
    return times(stack, coefficients[..., None])[..., 0]


def project_off(basis: Array, stack: Array) -> tuple[Array, Array]:
    """Return MZ and Q'Z, where M = I - QQ' for an orthonormal basis Q."""
    coefficients = gram(basis, stack)
    rest = times(basis, -coefficients)
    rest += stack
    return rest, coefficients
