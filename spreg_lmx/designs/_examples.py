"""Two small data sets that ship with libpysal."""

from typing import TYPE_CHECKING

import numpy as np

from .._typing import Array
from ..inputs._containers import Panel

if TYPE_CHECKING:
    from libpysal.weights import W
    from spreg import OLS


def _contiguity(name: str) -> "W":
    from libpysal import examples, io

    handle = io.open(examples.get_path(name))
    w = handle.read()
    handle.close()
    w.transform = "r"
    return w


def columbus() -> tuple["OLS", "W"]:
    """Regress crime on income and house values in 49 neighbourhoods of Columbus.

    .. versionadded:: 0.1.0

    Returns
    -------
    model : spreg.OLS
        CRIME on INC and HOVAL, from libpysal's copy of :cite:t:`Anselin1988`.
    w : libpysal.weights.W
        Row-standardized contiguity weights.

    Examples
    --------
    >>> import spreg_lmx as lmx
    >>> model, w = lmx.designs.columbus()
    >>> model.name_x, w.n
    (['CONSTANT', 'INC', 'HOVAL'], 49)
    """
    from libpysal import examples, io
    from spreg import OLS

    table = io.open(examples.get_path("columbus.dbf"))
    y, x = (
        np.array([table.by_col(c) for c in cs]).T
        for cs in (["CRIME"], ["INC", "HOVAL"])
    )
    table.close()
    model = OLS(y, x, name_y="CRIME", name_x=["INC", "HOVAL"], name_ds="Columbus")
    return model, _contiguity("columbus.gal")


def income_growth() -> tuple[Array, Array, "W"]:
    """Return growth and last year's income, long by period, and the weights."""
    import pandas as pd
    from libpysal import examples

    frame = pd.read_csv(examples.get_path("usjoin.csv"))
    income = np.log(frame[[str(year) for year in range(1999, 2010)]].to_numpy(float))
    relative = income - income.mean(axis=0)
    growth, start = np.diff(relative), relative[:, :-1]
    y, x = (part.T.reshape(-1, 1) for part in (growth, start))
    return y, x, _contiguity("states48.gal")


def us_income() -> tuple[Panel, "W"]:
    """Return a panel of income growth in the 48 contiguous US states, 2000 to 2009.

    Growth in income per head is regressed on the previous year's log income, both
    relative to the mean of the states. It only shows the calls: last year's income
    holds last year's shock, so it is not strictly exogenous, as the tests assume. For
    such a model give :class:`~spreg_lmx.Panel` the levels and ``dynamic=True``.

    .. versionadded:: 0.1.0

    Returns
    -------
    panel : Panel
        With fixed effects, from libpysal's ``us_income`` example.
    w : libpysal.weights.W
        Row-standardized contiguity weights.

    Examples
    --------
    >>> import spreg_lmx as lmx
    >>> lmx.designs.us_income()[0]
    <Panel of 480 rows, fixed effects: CONSTANT, x>
    """
    y, x, w = income_growth()
    return Panel(y.reshape(-1, w.n).T, x), w  # a wide y tells N without the weights
