"""The data of a regression, before they meet the weights."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._stored import Stored
from .._typing import Array
from ..results._notes import Doubt
from ._description import Column, DataMatrix, plain_columns
from ._options import check_choice, check_flag, first_few

if TYPE_CHECKING:
    import pandas as pd

    from .frames.formulas._specification import Specification

EFFECTS = ("pooled", "random", "fixed")
DROP = 'missing="drop"'
_FLAT = ("y", "case_weights")  # each is one column


@dataclass(frozen=True)
class FittedWith(Stored):
    """The covariance that another library's fit was given, if it is not the plain one.

    `kind` is "cluster" or "time", or None if it could not be read. `parts` are the
    groups of the caller's rows, up to the last that the fit used, or the lags.
    """

    name: str  # in that library's words
    kind: str | None = None
    parts: tuple[Any, ...] = ()


@dataclass(frozen=True)
class Sample(Stored):
    """A private copy of the data, a row for each of the caller's.

    Rows without a ``unit`` go by position: in the order of the weights, period by
    period.
    """

    y: Array
    x: Array
    response: Column
    columns: tuple[Column, ...]  # those of x, and then of yend
    effects: str | None = None  # None for a cross-section
    periods: int | None = 1  # None until the weights give N
    time_effects: bool = False
    terms: tuple[str, ...] = ()  # the spatial terms of the fitted model
    remainder_only: bool = False  # its error process spares the random effects
    case_weights: Array | None = None
    absorb: Array | None = (
        None  # a column for each factor, with a number for each level
    )
    factors: tuple[str, ...] = ()  # their names
    yend: Array | None = None
    q: Array | None = None
    instruments: tuple[Column, ...] = ()  # the columns of q
    dynamic: bool = False  # last period's y is still to be added
    drop: bool = False  # whether w may have units that the data lack
    incomplete: Array | None = None  # marks the rows that hold NaN
    optional: Array | None = None  # marks those of them that w need not cover
    source: Array | None = None  # the caller's row numbers, if some were left out
    ids: list[Hashable] | None = None  # the distinct units, in order of appearance
    id_order: list[Hashable] | None = None  # all the ids, if ordered categories
    unit: Array | None = None  # each row's position among the ids
    period: Array | None = None  # and among the period labels
    period_labels: Sequence[Hashable] | None = None
    period_times: Array | None = None  # their places on the time axis, if known
    period_doubt: str | None = None
    wide: bool = False  # the caller gave a column for each period
    index: "pd.Index | None" = None  # the caller's
    labels: "pd.Index | None" = None  # of the rows, where that index will not do
    spare: "Mapping[Hashable, pd.Series] | None" = None  # unused columns, maybe of ids
    notes: Sequence[str] = ()
    fitted_with: FittedWith | None = None
    formula: "Specification | None" = None  # of data that came from a frame

    @property
    def row_labels(self) -> "pd.Index | None":
        """The caller's label for each row, if there are any."""
        labels = self.index if self.labels is None else self.labels
        return labels if labels is not None and len(labels) == len(self.y) else None

    def without(self, gone: Collection[int]) -> "Sample":
        """Return the sample without some columns of x, which no other is a lag of."""
        kept = [j for j in range(len(self.columns)) if j not in gone]
        columns = tuple(
            c if c.lag_of is None else replace(c, lag_of=kept.index(c.lag_of))
            for c in map(self.columns.__getitem__, kept)
        )
        return replace(self, x=np.delete(self.x, list(gone), axis=1), columns=columns)


def options(
    missing: str,
    effects: str | None = None,
    time_effects: bool = False,
    dynamic: bool = False,
) -> dict[str, Any]:
    """Check the options that are not data, and return them as fields of a sample."""
    if check_flag("dynamic", dynamic) and effects != "fixed":
        raise ValueError(
            f"dynamic=True needs effects='fixed'; got {effects!r}. Fixed effects are "
            "valid whether the unit effects are random or absent."
        )
    return {
        "drop": check_choice("missing", missing, ("raise", "drop")) == "drop",
        "effects": effects,
        "time_effects": check_flag("time_effects", time_effects),
        "dynamic": bool(dynamic),
    }


def make_sample(
    data: Mapping[str, DataMatrix], rows: "pd.Index | Array | None", **fields: Any
) -> Sample:
    """Check and copy the data, by argument name, and put the constant first.

    `rows` are the labels by which a refusal names a row.
    """
    size = len(data["y"].values)
    for argument, (values, columns) in data.items():
        if len(values) != size:
            raise ValueError(
                f"y has {size:,} values but {argument} has {len(values):,} rows. Give "
                f"{argument} a row for each value of y."
            )
        if argument in _FLAT and len(columns) != 1:
            raise ValueError(f"{argument} must be one column; it has {len(columns)}.")
    flat: dict[str, Any] = {
        name: data[name].values[:, 0].copy() for name in _FLAT if name in data
    }
    nothing = DataMatrix(np.empty((size, 0)), [])
    x, yend, q, absorb = (data.get(k, nothing) for k in ("x", "yend", "q", "absorb"))
    _require_instruments(len(yend.columns), len(q.columns))
    fields["incomplete"] = incomplete_rows(data, rows, fields)
    if "case_weights" in flat:
        _check_case_weights(flat["case_weights"], rows)
    for argument, part in {"yend": yend, "q": q, "absorb": absorb}.items():
        fields[argument] = part.values.copy() if part.columns else None
    (response,) = plain_columns(["y"]) if fields.get("wide") else data["y"].columns
    endogenous = (replace(column, role="endogenous") for column in yend.columns)
    return Sample(
        x=np.column_stack([np.ones(size), x.values]),
        response=replace(response, role="response"),
        columns=(Column.constant(), *x.columns, *endogenous),
        instruments=tuple(replace(column, role="instrument") for column in q.columns),
        factors=tuple(absorb.names),
        **flat,
        **fields,
    )


def incomplete_rows(
    data: Mapping[str, DataMatrix],
    rows: "pd.Index | Array | None",
    fields: Mapping[str, Any],
) -> Array | None:
    """Mark the rows with NaN, and refuse them unless the `fields` let them go."""
    marks = []
    for argument, (values, columns) in data.items():
        if np.isfinite(values).all():
            continue
        absent, bad = np.isnan(values), np.isinf(values)
        advice = (
            "An infinite value, as the log of zero gives, is never dropped: fill it "
            f"in, or make it NaN and pass {DROP}, which will change the weights."
        )
        if not bad.any() and not fields.get("drop"):
            bad = absent & ~np.reshape(fields.get("optional", False), (-1, 1))
            advice = _way_out(bad.sum(axis=1) > 0, fields)
        if len(where := np.flatnonzero(bad.any(axis=1))):
            names = [columns[j].name for j in np.flatnonzero(bad.any(axis=0))]
            raise ValueError(
                f"{argument} has NaN or inf in column {first_few(names)}, at row "
                f"{first_few(where if rows is None else rows[where])}. {advice}"
            )
        marks.append(absent.any(axis=1))
    if not marks:
        return None
    if (incomplete := np.logical_or.reduce(marks)).all():
        empty = [
            column.name
            for values, columns in data.values()
            for j, column in enumerate(columns)
            if np.isnan(values[:, j]).all()
        ]
        cause = f"column {first_few(empty)} is empty" if empty else "each holds a NaN"
        raise ValueError(f"No rows are left, as {cause}. Leave such columns out.")
    return incomplete


def _way_out(absent: Array, fields: Mapping[str, Any]) -> str:
    if (period := fields.get("period")) is not None:
        emptied = np.unique(period[absent])
        if np.isin(period, emptied).sum() == absent.sum() < len(period):
            labels = first_few([fields["period_labels"][t] for t in emptied])
            return (
                f"Those are all the rows of period {labels}, as a lag or a difference "
                f"leaves them: pass {DROP}."
            )
    return (
        f"Dropping a row would change the weights: pass {DROP} to allow that, or fill "
        "the values in."
    )


def constant_notes(x: Array) -> list[str]:
    """Say that a constant is added, if the caller meant to go without one."""
    x = x[np.isfinite(x).all(axis=1)]
    if x.size and np.allclose(x @ np.linalg.lstsq(x, np.ones(len(x)))[0], 1, atol=1e-6):
        return []
    return [
        Doubt(
            "The model has no constant, and the tests add one. If the rows were scaled "
            "by hand to weight them, pass the raw data with case_weights instead."
        )
    ]


def _check_case_weights(weights: Array, rows: "pd.Index | Array | None") -> None:
    if len(where := np.flatnonzero(weights < 0)):
        raise ValueError(
            f"case_weights must not be negative; got {weights[where[0]]:g} at row "
            f"{first_few(where if rows is None else rows[where])}. A weight is one "
            "over the row's error variance."
        )
    if not (weights > 0).any():
        raise ValueError("No rows are left, as every case weight is zero.")


def _require_instruments(wanted: int, held: int) -> None:
    if held and not wanted:
        raise ValueError(
            "q holds instruments, but yend names no endogenous regressor. Give yend, "
            "or leave q out."
        )
    if held < wanted:
        raise ValueError(
            f"Too few instruments: yend has {wanted} column(s) and q has {held}. Give "
            "q at least as many outside instruments as there are endogenous regressors."
        )
