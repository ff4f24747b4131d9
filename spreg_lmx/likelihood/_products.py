"""Cross products of filtered data, as polynomials in the filter's parameters."""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.polynomial.polynomial import polyval

from .._typing import Array
from ..linalg._algebra import gram
from ._persistence import Independent

Products = tuple[Array, Array, Array]  # Q'PQ, Q'PZ and Z'PZ for a precision matrix P


def cross_products(
    q: Array, z: Array, error: Callable[[Array], Array] | None, time: Independent
) -> Products:
    """Return the products by power of the error parameter, then of the time one.

    `error` applies the weights of the error process, if there is one.
    """
    left, right = ([a] if error is None else [a, error(a)] for a in (q, z))
    weighted = [list(map(time.pieces, side)) for side in (left, right)]

    def pieces(ones: list[list[Array]], twos: list[Array]) -> Array:
        def term(i: int, j: int) -> Array:
            return np.array([gram(piece, twos[j]) for piece in ones[i]])

        if error is None:
            return term(0, 0)[None]
        mixed = term(0, 1)
        symmetric = ones is weighted[0] and twos is left  # spares a k x k product
        other = mixed.mT if symmetric else term(1, 0)
        return np.array([term(0, 0), -mixed - other, term(1, 1)])

    return (
        pieces(weighted[0], left),
        pieces(weighted[0], right),
        pieces(weighted[1], right),
    )


def restrict(products: Products, rank: int, moved: Array) -> Products:
    """Return the products of Q1 and Z + Q2 moved, where Q1 is `rank` columns of Q."""
    xx, xz, zz = products
    new = xz + xx[..., rank:] @ moved
    zz = zz + xz[..., rank:, :].mT @ moved + moved.mT @ new[..., rank:, :]
    return xx[..., :rank, :rank], new[..., :rank, :], zz


def evaluate(
    products: Iterable[Array], error: Array | float, time: Array | float
) -> Products:
    """Return the products at parameters whose last axis is that of the responses."""
    error, time = (np.asarray(value)[..., None, None] for value in (error, time))
    xx, xz, zz = (
        polyval(error, [polyval(time, row, tensor=False) for row in part], tensor=False)
        for part in products
    )
    return xx, xz, zz


def partial_out(products: Products) -> tuple[Array, Array]:
    """Regress Z on Q; return the residual cross products and the coefficients."""
    xx, xz, zz = products
    coefficients = np.linalg.solve(xx, xz)
    return zz - xz.mT @ coefficients, coefficients
