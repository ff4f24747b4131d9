"""Type aliases that every layer shares."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Matrix: TypeAlias = Any  # a SciPy sparse array or a two-dimensional NumPy array
Names: TypeAlias = str | Iterable[str] | None
Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | None
