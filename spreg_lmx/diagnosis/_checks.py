"""Checks on the residuals, which decide the family of tests that stays valid."""

from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtr

from .._typing import Array
from ..forms._basis import magnitudes, orthonormalize
from ..forms._prepare import operators
from ..forms._scores import Family
from ..inputs._dataset import Dataset
from ..panel._serial import innovations_score, ordered_periods
from ..suite._catalog import CLASSIC
from ..suite._observed import observed
from ..suite._run import run
from ._innovations import innovations


class Check(NamedTuple):
    """A p-value, and the test behind it."""

    pvalue: float
    source: str


def _koenker_bassett(size: Array, columns: Array) -> float:
    """Regress the squares of `size` on a constant and some columns, in spreg."""
    from spreg import koenker_bassett

    z = np.column_stack([np.ones(len(size)), columns])[:, None]
    q = orthonormalize(z, magnitudes(z)).q[:, 0, 0] * np.sqrt(len(size))
    if not 1 < q.shape[1] < len(q) or np.ptp(size) <= 1e-9:
        return np.nan
    # spreg squares its x, and cannot take collinear columns: give it roots of a basis.
    x = np.asfortranarray(np.sqrt(q - q.min(axis=0)))
    x[:, 0] = 1
    model = SimpleNamespace(
        u=size[:, None], n=len(x), k=x.shape[1], x=x, utu=size @ size
    )
    return float(koenker_bassett(model)["pvalue"])


def _clustering(data: Dataset, size: Array) -> float:
    """Test whether neighbours' residuals are alike in size."""
    centred = size - size.mean()
    variance = operators(data)[1].inner(operators(data)[1]) * centred.var() ** 2
    if not variance > 1e-30 * operators(data)[1].magnitude:
        return np.nan
    return float(
        ndtr(
            -operators(data)[1].quadratic(centred[:, None, None]).item() / variance**0.5
        )
    )


def _by_period(e: Array) -> float:
    """Test whether the residuals' size changes over time, as Levene's test does."""
    size = np.abs(e) - np.abs(e).mean(axis=1, keepdims=True)
    free = e.shape[1] - 1
    if not size.var() > 1e-18:
        return np.nan
    return float(chdtrc(free, len(e) * free * size.mean(axis=0).var() / size.var()))


def _heteroskedasticity(data: Dataset, e: Array) -> Check:
    size, x = np.sqrt((e**2).mean(axis=1)), data.x
    x = x / magnitudes(x)
    neighbours = np.diff(operators(data)[1].matrix.indptr)
    pvalues = {
        "Koenker-Bassett": _koenker_bassett(size, (x**2).mean(axis=1)),
        "variance against X and neighbour counts": _koenker_bassett(
            size, np.column_stack([x.mean(axis=1), neighbours])
        ),
        "variance clustered in space": _clustering(data, size),
        "variance by period": _by_period(e) if e.shape[1] > 1 else np.nan,
    }
    found = {name: p for name, p in pvalues.items() if not np.isnan(p)}
    source = min(found, key=found.__getitem__, default="no test")
    pvalue = min(1, len(found) * found[source]) if found else np.nan
    return Check(
        pvalue, f"{source}, of {len(found)} tests" if len(found) > 1 else source
    )


def check_residuals(data: Dataset, level: float) -> dict[str, Check]:
    """Return the checks that apply, by the trouble that each looks for."""
    from spreg import jarque_bera

    effects = data.effects
    e = innovations(observed(data, effects))[..., 0]
    normality = jarque_bera(SimpleNamespace(n=e.size, u=e))["pvalue"]
    checks = {
        "non-normality": Check(float(normality), "Jarque-Bera"),
        "heteroskedasticity": _heteroskedasticity(data, e),
    }
    if effects == "pooled":
        found = run(data, CLASSIC, ["effects"])["effects"]
        checks["unit effects"] = Check(found.pvalue, "effects")
    if ordered_periods(data, Family("serial")) is None:
        test = (
            "robust_score" if checks["heteroskedasticity"].pvalue <= level else "score"
        )
        z = innovations_score(
            observed(data, "fixed").design,
            innovations(observed(data, "fixed")),
            1,
            test != "score",
        )
        checks["serial correlation"] = Check(2 * ndtr(-abs(z.item())), test)
    elif data.shape[1] > 2:
        checks["serial correlation"] = Check(np.nan, "no test")
    return checks
