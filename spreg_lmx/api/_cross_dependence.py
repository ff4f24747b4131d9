"""``cross_dependence``."""

import numpy as np

from .._docstrings import documented
from .._typing import Effects, ModelLike
from ..estimation._observed import describe, require_few_levels
from ..inputs._dataset import read_without_weights
from ..inputs._layout import Dataset
from ..inputs._options import counted
from ..panel._cross_dependence import (
    MOST_UNBALANCED_UNITS,
    PairSums,
    pair_sums,
    residuals_of,
    statistics,
)
from ..regression._regression import regression_of
from ..results._collection import Results
from ..results._notes import Doubt, warn

_NOTABLE_SHIFT = 0.35  # of a z under the null: it turns 5% into 6.5%
_SHORT = 10  # below so many periods, the variance T / (T - 1) of cd does the same


@documented
def cross_dependence(model: ModelLike, *, effects: Effects | None = None) -> Results:
    """Test whether the errors of a panel's units are correlated, with no weights.

    The null hypothesis is that the errors of different units are independent. The
    tests assume strictly exogenous regressors and no serial correlation; the variance
    may differ by unit. They are those of ``pcdtest`` in R's plm, on the residuals of
    the model with its own effects. Each pair of units is correlated over the periods
    that both have.

    Parameters
    ----------
    model : Panel, or a fitted panel model of spreg or linearmodels
        It supplies y, X and the kind of effects, and needs at least three periods.
        Any spatial terms of a fit are left out. Random effects are estimated as by
        Swamy and Arora. A `Panel` of long arrays does not say how many units it has:
        give it wide arrays, or use :meth:`Panel.from_frame`.
    {effects}

    Returns
    -------
    Results
        ``cd`` sums the correlations, and suits many units; correlations of opposite
        signs cancel in it, and time effects distort it. ``lm`` and ``scaled_lm`` sum
        their squares, and need many more periods than units. ``corrected_lm`` removes
        the bias that ``scaled_lm`` has otherwise, but in an unbalanced panel only in
        part; a note then gives the full correction. All but ``lm`` are two-sided z.

    Raises
    ------
    ValueError
        For a cross-section, for long arrays, for fewer than three periods, and for an
        unbalanced panel of more than 20,000 units. A balanced one may have any size.

    See Also
    --------
    lm_opg : Tests for dependence among neighbours, which have far more power for it.

    Notes
    -----
    .. versionadded:: 0.3.0

    References
    ----------
    :cite:t:`Pesaran2021`; :cite:t:`BreuschPagan1980`; :cite:t:`BaltagiFengKao2012`.

    Examples
    --------
    >>> import numpy as np
    >>> import spreg_lmx as lmx
    >>> rng = np.random.default_rng(0)
    >>> x, shock = rng.normal(size=(40, 12)), rng.normal(size=12)
    >>> y = x + shock + rng.normal(size=(40, 12))
    >>> results = lmx.cross_dependence(lmx.Panel(y, x))
    >>> list(results)
    ['cd', 'lm', 'scaled_lm', 'corrected_lm']
    >>> results["cd"].pvalue < 0.001
    True
    """
    data = read_without_weights(model, effects)
    units, periods = data.shape
    if data.effects is None:
        raise ValueError(
            "cross_dependence correlates units over time, and the model is a "
            "cross-section. Pass a Panel, or use lm_opg with weights."
        )
    if data.y.size < units * periods and units > MOST_UNBALANCED_UNITS:
        raise ValueError(
            f"On an unbalanced panel cross_dependence visits each pair of units, and "
            f"has a limit of {MOST_UNBALANCED_UNITS:,}; these data have {units:,}. "
            "Keep the units that have every period, or a random sample of the units."
        )
    if data.effects == "random" and data.yend is None:
        require_few_levels(data)
    regression = regression_of(data, "fixed" if data.effects == "fixed" else "pooled")
    sums = pair_sums(residuals_of(data, regression), *data.grid)
    if not sums.pairs or sums.periods < 3:
        raise ValueError(
            f"cross_dependence needs two units that share 3 periods, and these data (N "
            f"= {units:,}, T = {periods}) have none. Use lm_opg with weights."
        )
    warn([*data.notes, *regression.notes])
    notes = [*data.notes, *regression.notes, *_notes(data, sums)]
    title = "Tests for cross-sectional dependence"
    return Results(statistics(sums, units), title, describe(data), notes)


def _notes(data: Dataset, sums: PairSums) -> list[str]:
    """Say what was left out, and which of the tests these data distort."""
    notes, root, units = [], np.sqrt(2 * sums.pairs), data.shape[0]
    if lost := units * (units - 1) // 2 - sums.pairs:
        notes.append(
            f"Left out {counted(lost, 'pair')} of units with no correlation: they "
            "share fewer than two periods, or a residual is constant."
        )
    if data.terms:
        notes.append("The residuals are those of the model without its spatial terms.")
    if data.effects == "random" and data.yend is not None:
        notes.append("With instruments, the residuals are those of pooled 2SLS.")
    if data.has_time_effects:  # they correlate any two units by -1 / (N - 1)
        others = sums.periods / (2 * (units - 1))
        notes.append(
            "Time effects distort cd: they make the residuals of each period sum to "
            f"zero, which pulls it towards {-np.sqrt(sums.periods / 2):.1f} with or "
            "without dependence. "
            + (
                f"With so few units they also raise the other z by about {others:.1f}."
                if others > _NOTABLE_SHIFT
                else "Prefer corrected_lm."
            )
        )
    else:
        notes.append(
            "A shock common to all units counts as dependence. Time effects would "
            "remove it, but they distort cd."
        )
        if sums.periods < _SHORT:
            notes.append(f"With {sums.periods} periods cd rejects somewhat too often.")
    if (shift := sums.bias / root) > _NOTABLE_SHIFT:
        notes.append(
            "lm and scaled_lm need many more periods than units. Here they reject too "
            f"often: with no dependence scaled_lm would be about {shift:.1f}."
        )
    if abs(shift - units / (2 * (sums.periods - 1))) > _NOTABLE_SHIFT:
        notes.append(
            Doubt(
                "corrected_lm is corrected as if every pair shared all the periods, so "
                "here it is biased. Corrected for each pair's own periods it is "
                f"{(sums.squared - sums.pairs - sums.bias) / root:.2f}; trust that z."
            )
        )
    return notes
