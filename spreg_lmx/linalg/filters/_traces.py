"""The traces in an information matrix, for products of sparse matrices and inverses.

With A = I - rW, the matrix G = WA^-1 is written ``(w, Inverse(a))``. A product is
formed only if it stays sparse; one unit with thousands of neighbours makes it dense.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import combinations_with_replacement
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import bicgstab

from ..._typing import Array, Matrix, Sparse
from .._signs import fixed_signs
from ._lu import LU, identity_like, logdet_and_slope, stays_sparse
from ._spectrum import row_norm

EXACT_LIMIT = 30_000  # units; beyond it the traces are averages over probe vectors
_PROBED = 1_000_000  # numbers in all the probe vectors
_QUICK, _ACCURACY = 0.8, 1e-8  # at this rate a Neumann series needs some 80 terms
_FEW = 5  # columns, for which Krylov's method beats a factorization


def _iterated(matrix: Sparse, values: Array) -> Array | None:
    """Solve without a factorization, or return None if that would be slower."""
    rest = identity_like(matrix) - matrix
    if values.shape[1] > 1 and (rate := row_norm(rest)) < _QUICK:
        solution, rest = values, rest.tocsr()
        for _ in range(int(np.log(_ACCURACY) / np.log(max(rate, _ACCURACY)))):
            solution = rest @ solution
            solution += values
        return solution
    if values.shape[1] > _FEW:
        return None
    sizes = np.linalg.norm(values, axis=0).clip(min=1e-300)  # its tests are absolute
    solved = [bicgstab(matrix, v, rtol=1e-11, maxiter=500) for v in (values / sizes).T]
    columns, failures = zip(*solved, strict=True)
    return None if any(failures) else np.column_stack(columns) * sizes


class Inverse:
    """The inverse of a matrix, as one factor of a product.

    A sparse one that serves too few solves to repay its factors may `iterate`.
    """

    def __init__(self, matrix: Matrix, iterate: bool = False) -> None:
        self.matrix, self._iterate = matrix, iterate or matrix.shape[0] > EXACT_LIMIT

    @cached_property
    def _factor(self) -> LU:
        return LU(self.matrix)

    def solve(self, values: Array, transpose: bool = False) -> Array:
        """Solve along the first axis; on a large map by iteration, if it is quick."""
        if self._iterate:
            matrix = self.matrix.T if transpose else self.matrix
            solution = _iterated(matrix, values.reshape(len(values), -1))
            if solution is not None:
                return solution.reshape(values.shape)
        return self._factor.solve(values, transpose)

    def __reduce__(self) -> tuple[type, tuple[Matrix]]:
        return Inverse, (self.matrix,)  # sparse factors cannot be pickled

    @property
    def T(self) -> "Inverse":  # noqa: N802
        return Inverse(self.matrix.T)


Product: TypeAlias = Sequence[Matrix | Inverse]


def _apply(product: Product, values: Array, transpose: bool = False) -> Array:
    for part in product if transpose else reversed(product):
        if isinstance(part, Inverse):
            values = part.solve(values, transpose)
        else:
            values = (part.T if transpose else part) @ values
    return values


def _cancelled(product: Product) -> Product:
    """Drop each A^-1 A; under a trace the last factor is followed by the first."""
    for i, part in enumerate(product):
        following = (i + 1) % len(product)
        if isinstance(part, Inverse) and part.matrix is product[following]:
            rest = [p for j, p in enumerate(product) if j not in (i, following)]
            return _cancelled(rest)
    return product


def _entrywise(product: Product) -> bool:
    return len(product) <= 2 and all(map(sparse.issparse, product))


def _merged(product: Product) -> Product:
    """Multiply out neighbouring factors of one kind, unless a hub would fill them."""
    if _entrywise(product) or len(product) == 1:
        return product
    for i, left in enumerate(product):
        right, *rest = *product[i + 1 :], *product[:i]
        if isinstance(left, Inverse) and isinstance(right, Inverse):
            if stays_sparse(right.matrix, left.matrix):
                return _merged([Inverse(right.matrix @ left.matrix), *rest])
        elif isinstance(left, Inverse) or isinstance(right, Inverse):
            continue
        elif stays_sparse(left, right):
            return _merged([left @ right, *rest])
    return product


def _pairs(product: Product, identity: Sparse) -> list[tuple[Sparse, Sparse]]:
    """Write a product, turned round, as A1^-1 C1 A2^-1 C2 ...; I fills any gap."""
    pairs: list[tuple[Sparse, Sparse]] = []
    first = next((i for i, part in enumerate(product) if isinstance(part, Inverse)), 0)
    for part in [*product[first:], *product[:first]]:
        if isinstance(part, Inverse):
            pairs.append((part.matrix, identity))
        elif pairs and pairs[-1][1] is identity:
            pairs[-1] = pairs[-1][0], part
        else:
            pairs.append((identity, part))
    return pairs


def trace_of(product: Product, identity: Matrix) -> float:
    """Return the trace of P = A1^-1 C1 ... Am^-1 Cm from one sparse factorization.

    For m = 3, eliminating the blocks of this mN x mN matrix one by one gives

            | A1   -C1    0  |
        det |  0    A2  -C2  | = det A1 det A2 det A3 det(I + tP),
            | tC3   0    A3  |

    and the slope of log det(I + tP) at t = 0 is tr P.
    """
    if not sparse.issparse(identity):
        return float(np.trace(_apply(product, identity)))
    product = _merged(_cancelled(product))
    if _entrywise(product):
        one, two = map(sparse.csr_array, [*product, identity, identity][:2])
        return float(one.multiply(two.T).sum())
    a, c = zip(*_pairs(product, identity), strict=True)
    blocks = np.full((len(a), len(a)), None)
    for i in range(len(a)):
        blocks[i, i] = a[i]
        if i:
            blocks[i - 1, i] = -c[i - 1]
    corner = sparse.kron(sparse.eye_array(len(a), k=1 - len(a)), c[-1], "csr")
    return logdet_and_slope(sparse.block_array(blocks), corner)[1]


def _exact(products: Sequence[Product], identity: Matrix) -> Array:
    """Take tr(FH) + tr(FH') for each pair, as one trace if H is a plain matrix."""
    gram = np.empty((len(products), len(products)))
    for i, j in combinations_with_replacement(range(len(products)), 2):
        short, long = sorted([products[i], products[j]], key=len)
        if len(short) <= 1:
            matrix = sparse.csr_array(short[0] if short else identity)
            halves = [[matrix + matrix.T]]
        else:
            halves = [[*short], [part.T for part in reversed(short)]]
        gram[i, j] = gram[j, i] = sum(trace_of([*h, *long], identity) for h in halves)
    return gram


def _on_vectors(products: Sequence[Product], z: Array) -> Array:
    images = np.array([(_apply(p, z) + _apply(p, z, True)).ravel() for p in products])
    return images @ images.T / 2


def _probed(products: Sequence[Product], identity: Matrix) -> Array:
    """Average over fixed random signs, and correct by the traces that are known.

    Each product is regressed on the plain matrices, whose traces are exact. The probes'
    error in those, carried over by the slopes, is then taken off.
    """
    units = identity.shape[0]
    count = max(_PROBED // units, 2)
    z = fixed_signs(units, count)
    gram = _on_vectors(products, z / np.sqrt(count))
    plain = [i for i, product in enumerate(products) if len(product) <= 1]
    sizes = np.sqrt(gram.diagonal()[plain]).clip(min=1e-300)[:, None]
    known = np.ix_(plain, plain)
    slopes = np.linalg.lstsq(gram[known] / sizes / sizes.T, gram[plain] / sizes, 1e-10)
    error = _exact([products[i] for i in plain], identity) - gram[known]
    return gram + slopes[0].T @ (error / sizes / sizes.T) @ slopes[0]


def inner_products(products: Sequence[Product], like: Matrix) -> Array:
    """Return tr(F(H + H')) for each pair of products; an empty one is the identity.

    `like` has the size of the factors, and is an array if they are to be dense.
    """
    identity = identity_like(like)
    if not sparse.issparse(like):
        matrices = (_apply(product, identity) for product in products)
        symmetric = np.array([(matrix + matrix.T).ravel() for matrix in matrices])
        return symmetric @ symmetric.T / 2
    return (_exact if like.shape[0] <= EXACT_LIMIT else _probed)(products, identity)


def net_products(products: Sequence[Product], known: Sequence[Matrix]) -> Array:
    """Return the `inner_products` of the matrices less their mean diagonals.

    The `known` matrices resemble the products, and steady the probes on a large map.
    """
    count, like = len(products), known[0]
    guides = [[w] for w in known] if like.shape[0] > EXACT_LIMIT else []
    gram = inner_products([*products, [], *guides], like)
    traces = gram[count, :count]
    return gram[:count, :count] - np.outer(traces, traces) / gram[count, count]
