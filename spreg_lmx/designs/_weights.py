"""The spatial layouts of the papers, as row-standardized sparse matrices."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from scipy import sparse

from .._typing import Array, Seed, Sparse
from ..inputs._options import check_choice


def _row_standardized(links: sparse.sparray) -> Sparse:
    links = sparse.csr_array(links, dtype=float)
    links.eliminate_zeros()
    counts = np.diff(links.indptr)
    links.data /= np.repeat(counts, counts)
    return links


def group_sizes(n: int, *, exponent: float = 0.5, rng: Seed = None) -> Array:
    """Split n units into groups, as :cite:t:`BaltagiYang2013` do.

    .. versionadded:: 0.1.0

    Parameters
    ----------
    n : int
        The number of units.
    exponent : float
        There are ``round(n ** exponent)`` groups. Their sizes are drawn between half
        and one and a half times the average, then adjusted to sum to n.
    rng : int or numpy.random.Generator, optional
        The source of randomness.

    Returns
    -------
    numpy.ndarray
        The size of each group, at least 2.

    Raises
    ------
    ValueError
        If n is too small for groups of two.

    Examples
    --------
    >>> import spreg_lmx as lmx
    >>> sizes = lmx.designs.group_sizes(100, rng=0)
    >>> len(sizes), int(sizes.sum())
    (10, 100)
    """
    generator = np.random.default_rng(rng)
    count = round(n**exponent)
    if not 2 <= 2 * count <= n:
        raise ValueError(f"{n} units cannot fill {count} groups of at least 2.")
    least, most = max(2, round(n / count / 2)), round(1.5 * n / count)
    sizes = generator.integers(least, most, count, endpoint=True)
    while gap := n - sizes.sum():
        room = np.flatnonzero(sizes < most if gap > 0 else sizes > least)
        sizes[generator.permutation(room)[: abs(gap)]] += np.sign(gap)
    return sizes


def group_weights(sizes: Sequence[int] | Array) -> Sparse:
    """Return weights in which each unit neighbours the rest of its group.

    .. versionadded:: 0.1.0

    Parameters
    ----------
    sizes : sequence of int
        The size of each group.

    Returns
    -------
    scipy.sparse.csr_array

    Examples
    --------
    >>> import spreg_lmx as lmx
    >>> lmx.designs.group_weights([2, 3]).toarray()[2].tolist()
    [0.0, 0.0, 0.0, 0.5, 0.5]
    """
    blocks = [sparse.coo_array(1 - np.eye(size)) for size in sizes]
    return _row_standardized(sparse.block_diag(blocks))


def lattice_weights(
    rows: int, columns: int, *, contiguity: Literal["queen", "rook"] = "queen"
) -> Sparse:
    """Return the weights of a rectangular lattice, numbered row by row.

    .. versionadded:: 0.1.0

    Parameters
    ----------
    rows, columns : int
        The size of the lattice.
    contiguity : {"queen", "rook"}
        Whether cells that share only a corner are neighbours.

    Returns
    -------
    scipy.sparse.csr_array

    Raises
    ------
    ValueError
        If `contiguity` is unknown.

    Examples
    --------
    >>> import spreg_lmx as lmx
    >>> lmx.designs.lattice_weights(3, 3, contiguity="rook").nnz
    24
    """
    check_choice("contiguity", contiguity, ("queen", "rook"))
    down, across = (
        sparse.eye_array(n, k=1) + sparse.eye_array(n, k=-1) for n in (rows, columns)
    )
    links = sparse.kronsum(across, down, format="csr")
    if contiguity == "queen":
        links = links + sparse.kron(down, across, format="csr")
    return _row_standardized(links)
