"""The clusters or the kernel that a fit of another library was given."""

import re
from typing import Any

import numpy as np

from ..._typing import Array
from .._sample import FittedWith

# Covariances of independent rows, which ask for no more than our own gives.
_PLAIN = re.compile(
    r"|none|nonrobust|unadjusted|robust|white|ogmm|hc\d|fixed.scale|\w+skedastic"
)


def fitted_with(fit: Any, rows: Array) -> FittedWith | None:
    """Read a fit's covariance; `rows` are the caller's numbers of the fit's rows."""
    name = getattr(fit, "cov_type", None) or getattr(fit, "_cov_type", None)
    name = str(name or getattr(fit, "robust", ""))  # the last is spreg's
    if _PLAIN.fullmatch(name.lower()):
        return None
    # A panel fit of linearmodels keeps its estimator only behind a bound method.
    estimator = getattr(getattr(fit, "_deferred_cov", None), "__self__", None)
    if name.lower().startswith("cluster"):
        groups = getattr(fit, "cov_kwds", {}).get("groups")
        if groups is None:
            groups = getattr(fit, "cov_config", {}).get("clusters")
        if groups is None:
            groups = getattr(estimator, "_clusters", None)
        if groups is not None and len(groups) == len(rows):
            return _clusters(name, np.asarray(groups).reshape(len(rows), -1), rows)
    kernel, lags = (getattr(estimator, key, 0.5) for key in ("_kernel", "_bandwidth"))
    bartlett = kernel in ("newey-west", "bartlett")
    if name == "Driscoll-Kraay" and bartlett and (lags is None or lags == int(lags)):
        return FittedWith(name, "time", (lags and int(lags),))
    return FittedWith(name)


def _clusters(name: str, groups: Array, rows: Array) -> FittedWith | None:
    import pandas as pd

    ways = np.zeros((groups.shape[1], rows.max() + 1), np.intp)
    ways[:, rows] = [pd.factorize(column)[0] for column in groups.T]
    if (ways.max(axis=1) == len(rows) - 1).all():  # each row is a cluster of its own
        return None
    return FittedWith(name, "cluster", tuple(ways))
