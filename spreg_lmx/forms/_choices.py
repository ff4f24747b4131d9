"""The methods that are chosen by the size of the data, each decided here and named.

Each pair of methods is valid, and they agree in the limit. But an estimate or a score
can differ between them by more than a tenth of its standard error, so a result says
when it has not used the first.

====================  ===================================  ===========================
Part                  First choice                         Otherwise
====================  ===================================  ===========================
The lag's instrument  a series in W, up to sqrt(n) / 2     W alone, less the mean that
                      regressors and effects               the fit's own noise gives
The quadratic scores  W and WW                             W alone, where WW is costly
Traces under a filter exact, from the effects written out  averages over random signs
Variances under one   each unit's own residuals            among small districts, all
                                                           solved for together
====================  ===================================  ===========================

The likelihoods need the effects written out as well. Past `too_many_levels` they are
refused, or give way to the scores.
"""

from collections.abc import Collection

import numpy as np
from scipy import sparse

from .._memo import remembered
from ..inputs._layout import Dataset
from ..linalg._operators import Weights
from ._design import Design
from ._moments import fitted_noise, trace

_FEW = 8  # regressors beside the periods' effects, too few to be many districts
_HARMLESS = 0.3  # standard deviations, which take a two-sided 5% test to 6%
_SQUARE_LIMIT = 2_000_000  # products in WW over all periods
# The traces are exact up to so many rows times levels, or beside so few levels.
_EXACT_CELLS, _FEW_LEVELS = 1_000_000, 30
# Absorbed levels, and rows times levels, that are written out: for a test, which may be
# repeated in a bootstrap, and for one fit.
_WRITTEN_OUT = {"test": (300, 20_000_000), "fit": (500, 10_000_000)}


def many_regressors(design: Design) -> bool:
    """Tell whether the noise in the fitted values can bias the lag's score.

    Across the borders of clusters that score leaves the fitted effects out.
    """
    return not design.clustered and design.rows - design.free > np.sqrt(design.rows) / 2


def many_districts(design: Design) -> bool:
    """Tell whether there are so many regressors beside the periods' effects too."""
    periods = design.rows / design.clusters.count
    return many_regressors(design) and design.rows - design.free > _FEW + periods


@remembered
def noise_matters(design: Design) -> bool:
    """Tell whether variances of zero to twice their mean can shift the lag's score.

    They shift it by up to the sum of |K_ii|, which only many dummies make large.
    """
    if not many_districts(design):
        return False
    variance = trace(design, design.lag, design.lag).item()
    if design.effects != "fixed":  # errors may persist, and a unit's rows count as one
        variance /= design.rows / design.clusters.count
    return bool(np.abs(fitted_noise(design)[1][0]).sum() ** 2 > _HARMLESS**2 * variance)


@remembered
def _square_cost(weights: Weights) -> float:
    w, wt = map(sparse.csr_array, (weights.matrix, weights.transposed))
    return float(np.diff(w.indptr).astype(float) @ np.diff(wt.indptr))


def affords_square(design: Design, weights: Weights) -> bool:
    """Tell whether the quadratic scores may use WW."""
    periods = design.periods + (
        design.effects == "fixed" and not design.clusters.stacked
    )
    return periods * _square_cost(weights) <= _SQUARE_LIMIT


def exact_traces(design: Design) -> bool:
    """Tell whether an error process filters the effects as dense columns."""
    if not (absorbed := design.absorbed):
        return True
    few = absorbed.count <= _FEW_LEVELS and absorbed.by_period
    return few or absorbed.count * absorbed.rows <= _EXACT_CELLS


def too_many_levels(data: Dataset, purpose: str = "test") -> str | None:
    """Say why the absorbed factors cannot be written out, in words that follow "it"."""
    levels = sum(int(each.max()) + 1 for each in data.levels)
    most, cells = _WRITTEN_OUT[purpose]
    if levels <= most and levels * data.y.size <= cells:
        return None
    return (
        f"holds a dummy for each of {levels:,} absorbed levels, and has a limit of "
        f"{most} levels and {cells:,} rows times levels"
    )


def chosen_by_size(design: Design, terms: Collection[str]) -> list[str]:
    """Name each second choice by which some spatial terms are fitted."""
    notes = []
    if "lag" in terms and many_regressors(design):
        notes.append(on_noise(design))
    if not all(affords_square(design, getattr(design, term)) for term in terms):
        notes.append(
            "At this size the quadratic scores use W alone, and not its square too, "
            "which costs a little precision."
        )
    if "error" in terms and noise_matters(design):
        notes.append(
            f"Beside {design.rows - design.free:,} regressors and effects, the error "
            "process is centred for what they take from each unit's variance."
        )
    absorbed = design.absorbed
    if "error" in terms and absorbed and not exact_traces(design) and not design.closed:
        notes.append(
            f"Beside {absorbed.count:,} effects at this size, the scores are centred "
            "by averages over fixed random signs."
        )
    return notes


def on_noise(design: Design) -> str:
    """Name the lag's score among many regressors."""
    return (
        f"With {design.rows - design.free:,} regressors and effects for "
        f"{design.rows:,} observations, the lag's score uses the fitted values of "
        "direct neighbours only, and is centred for their noise."
    )
