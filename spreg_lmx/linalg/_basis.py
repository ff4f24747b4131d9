"""An orthonormal basis for the regressors, with redundant columns found."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._typing import Array

_ROUNDING = 1e-11  # of a column's length; a smaller remainder is rounding noise


class Basis(NamedTuple):
    """The scaled columns equal ``q @ r``; q has shape (N, T, 1, k).

    The columns `kept` are independent, and their part of r is triangular.
    """

    q: Array
    r: Array
    kept: list[int]

    def spans(self, remainder: float, coordinates: Array) -> bool:
        """Tell whether a scaled column is, to rounding, a combination of the others."""
        return _negligible(remainder, self.r[:, self.kept], coordinates)


def _negligible(remainder: float, r: Array, coordinates: Array) -> bool:
    weights = linalg.solve_triangular(r, coordinates, check_finite=False)
    return bool(remainder <= _ROUNDING * (1 + np.abs(weights).sum()))


def magnitudes(columns: Array) -> Array:
    """Return for each column of an (N, T, k) array a bound on its length."""
    largest = np.array([np.abs(column).max() for column in np.moveaxis(columns, 2, 0)])
    return np.where(largest > 0, largest, 1) * np.sqrt(len(columns) * columns.shape[1])


def orthonormalize(columns: Array, scales: Array) -> Basis:
    """Keep, from left to right, each column that adds more than rounding noise.

    `scales` are the magnitudes of the columns before any transformation, since those
    set the size of the noise.
    """
    units, periods, width = columns.shape
    scaled = np.divide(columns.reshape(units * periods, width), scales, order="F")
    q, full = linalg.qr(scaled, mode="economic", overwrite_a=True, check_finite=False)
    rotation, r = np.zeros((len(full), width)), np.zeros((width, width))
    kept: list[int] = []
    for j, column in enumerate(full.T):
        rank = len(kept)
        inside = rotation[:, :rank].T @ column
        rest = column - rotation[:, :rank] @ inside
        rest -= rotation[:, :rank] @ (rotation[:, :rank].T @ rest)
        length = float(np.linalg.norm(rest))
        if not _negligible(length, r[:rank, :rank], inside):
            rotation[:, rank], r[:rank, rank], r[rank, rank] = (
                rest / length,
                inside,
                length,
            )
            kept.append(j)
    rank = len(kept)
    basis = (q @ rotation[:, :rank]).reshape(units, periods, 1, rank)
    return Basis(basis, rotation[:, :rank].T @ full, kept)
