"""The types that every layer shares."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array

Array: TypeAlias = NDArray[Any]
Sparse: TypeAlias = csr_array
Matrix: TypeAlias = Sparse | Array
Names: TypeAlias = str | Iterable[str] | None
Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | None

Effects: TypeAlias = Literal["pooled", "random", "fixed"]
Alternative: TypeAlias = Literal["two-sided", "greater", "less"]
Spec: TypeAlias = Literal["OLS", "SLX", "SAR", "SEM", "SDM", "SDEM", "SAC", "GNS"]
Method: TypeAlias = Literal["robust", "ml"]


class HasSparse(Protocol):
    """A libpysal W, WSP or Graph."""

    @property
    def sparse(self) -> object:
        """The weights as a sparse matrix."""


# The fits of spreg, statsmodels and linearmodels share no interface, so a model is any
# object until ``inputs`` has recognised it.
ModelLike: TypeAlias = object
OneMatrix: TypeAlias = HasSparse | Sparse | ArrayLike
WeightsLike: TypeAlias = OneMatrix | Sequence[OneMatrix] | Mapping[Any, OneMatrix]
