"""Pickles of format 1, which versions 0.1.0 to 0.3.0 wrote, become today's objects.

Importing this module registers the steps, and puts stand-ins where those pickles look
for classes that are gone. No other module knows of the old fields.
"""

import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ._stored import STEPS, State, restore
from ._typing import Array
from .inputs._description import Column, plain_columns
from .inputs._layout import Dataset
from .inputs._recognition import recognize
from .results._distributions import Kind, asymptotic_pvalue

# Version 0.1.0 left a statistic's distribution to its name.
_KINDS: dict[str, Kind] = {
    "effects_and_error": "mixture",
    "wx": "joint",
    "robust_wx": "joint",
}


class _Columns(NamedTuple):
    """How a sample held its endogenous regressors and its instruments."""

    values: Array
    names: list[str]


class _Kept:
    """How a result held the fields of its dataset."""

    _fields: State


def _result(state: State) -> State:
    if "_kind" in state:
        return state
    name = state["name"]
    kind = _KINDS.get(name, "joint" if name.endswith("joint") else "signed")
    limiting = asymptotic_pvalue(
        kind, state["statistic"], state["df"], state["alternative"]
    )
    return {"asymptotic_pvalue": float(limiting), "_kind": kind} | state


def _described(state: State, yend: Sequence[str], q: Sequence[str]) -> State:
    """Turn the names and flags that samples and datasets shared into columns."""
    state = dict(state)
    columns = [
        Column.constant(name) if name.rpartition("_")[2] == "CONSTANT" else each
        for name, each in zip(
            state["names"], plain_columns(state.pop("names")), strict=True
        )
    ]
    (response,) = plain_columns([state.pop("y_name", "y")], "response")
    if (absorb := state.get("absorb")) is not None:
        state["absorb"] = absorb.reshape(*state["y"].shape, 1)
    return state | {
        "response": replace(response, demeaned=state.pop("demeaned", False)),
        "columns": (*columns, *plain_columns(yend, "endogenous")),
        "instruments": tuple(plain_columns(q, "instrument")),
        "factors": () if absorb is None else ("absorb",),
        "remainder_only": state.pop("spared", False),
    }


def _sample(state: State) -> State:
    if state["ids"] is not None and "unit" not in state:  # 0.1.0 stacked by period
        period, unit = np.divmod(np.arange(len(state["y"])), len(state["ids"]))
        state = state | {"unit": unit, "period": period}
    yend, q = state.get("yend") or (None, ()), state.get("q") or (None, ())
    return _described(state | {"yend": yend[0], "q": q[0]}, yend[1], q[1])


def _dataset(kept: _Kept) -> Dataset:
    """Take the period dummies out of x, and find what the old fields did not say."""
    state = dict(kept._fields)
    dummies, dynamic = state.pop("time_dummies"), state.pop("dynamic")
    del state["spelt_out"]
    width = len(state["names"]) - len(dummies)
    state |= {"x": state["x"][..., :width], "names": state["names"][:width]}
    state = _described(state, state.pop("yend_names"), state.pop("q_names"))
    if dynamic:
        state["columns"] = (*state["columns"][:-1], Column.past(state["response"]))
    data = restore("Dataset", 2, state | {"time_effects": bool(dummies)})
    columns = recognize(data, data.lag, None, [])
    # A fit's own lags were known by their names alone.
    return replace(
        data,
        columns=tuple(
            replace(c, role="durbin")
            if c.lag_of is not None and c.name == f"W_{columns[c.lag_of].name}"
            else c
            for c in columns
        ),
    )


def _with_data(state: State) -> State:
    """Migrate an estimate or a report, which before 0.3.0 had no data."""
    if state.get("_stored") is None:
        return state
    data = _dataset(state["_stored"])
    durbin = tuple(j for j in state["_durbin"] if j < data.x.shape[2])
    return state | {"_stored": data, "_durbin": durbin}


def _advice(state: State) -> State:
    levels = state.get("levels")
    return state | {"levels": None if levels is None else levels[:, None]}


def _labels(state: tuple[Any, Any]) -> State:
    return {"source": state[0], "levels": state[1]}


STEPS.update(
    {
        ("LMResult", 1): _result,
        ("BootstrapResult", 1): _result,
        ("Sample", 1): _sample,
        ("Estimate", 1): _with_data,
        ("Diagnosis", 1): _with_data,
        ("Advice", 1): _advice,
        ("RowLabels", 1): _labels,
    }
)
vars(sys.modules[f"{__package__}.inputs._sample"])["Columns"] = _Columns
vars(sys.modules[f"{__package__}.estimation._solution"])["Stored"] = _Kept
