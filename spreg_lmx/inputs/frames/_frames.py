"""The rows of a DataFrame, in any order, become a sample."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._typing import Array
from .._columns import read_columns
from .._description import DataMatrix
from .._ids import merge_spellings, repeated
from .._options import as_list, first_few
from .._sample import DROP, Sample, make_sample, options
from ._factors import level_notes
from ._periods import period_keys, read_periods
from ._tables import as_frame, column
from ._totals import blaming_totals
from .formulas._reading import read_formula, read_variable
from .formulas._specification import Specification

if TYPE_CHECKING:
    import pandas as pd

_REGRESSORS = ("x", "yend", "q")
_SEVERAL = (*_REGRESSORS, "absorb")


def read_frame(
    df: object,
    named: Mapping[str, object],
    unit: Hashable | None,
    time: Hashable | None,
    formula: Callable[..., dict[str, DataMatrix]] | None = None,
    **fields: Any,
) -> Sample:
    """Read the columns that each argument names; None stands for not given.

    A `formula` takes the frame and the fields, and returns the data that it supplies.
    """
    frame = as_frame(df)
    with blaming_totals(lambda: frame):
        return _read_rows(frame, named, unit, time, formula, fields)


def with_formula(sample: Sample, formula: object, df: object) -> Sample:
    """Give another library's fit its formula, if our reading has the same columns.

    A fit whose columns are variables by themselves needs none.
    """
    theirs = sample.columns[1:]
    if all(column.variables == (column.name,) for column in theirs):
        return sample
    try:
        reader = partial(read_formula, formula, {}, ())  # type: ignore[arg-type]
        own = read_frame(df, {}, None, None, reader, **options("drop"))
    except (TypeError, ValueError):  # as when it calls the user's own functions
        return sample
    if own.x.shape != sample.x.shape or own.formula is None:
        return sample
    rows = np.isfinite(sample.x).all(axis=1)
    ours, x = own.x[rows, 1:], sample.x[rows, 1:]
    probe = np.random.default_rng(0).normal(size=len(x))
    match = np.abs(np.subtract.outer(probe @ ours, probe @ x)).argmin(axis=1)
    gaps = np.abs(ours - x[:, match]).max(axis=0)
    if (
        len(set(match)) < len(match)
        or not (gaps <= 1e-9 * np.abs(x[:, match]).max(0)).all()
    ):
        return sample
    names = {
        c.name: theirs[j].name for c, j in zip(own.columns[1:], match, strict=True)
    }
    products = [
        replace(part, names=tuple(map(names.__getitem__, part.names)))
        for part in own.formula.products
    ]
    return replace(sample, formula=replace(own.formula, products=products))


def _read_rows(
    df: "pd.DataFrame",
    named: Mapping[str, object],
    unit: Hashable | None,
    time: Hashable | None,
    formula: Callable[..., dict[str, DataMatrix]] | None,
    fields: dict[str, Any],
) -> Sample:
    if fields["effects"] and (unit is None or time is None):
        raise ValueError("A panel needs the names of its unit and time columns.")
    named = {k: v for k, v in named.items() if v is not None or k == "y"}
    keys = {"unit": unit, "time": time}
    labels = {k: column(df, name, k) for k, name in keys.items() if name is not None}
    blank, fields["notes"] = _blank_rows(df), []
    if labels:
        gone = _unlabelled(labels, blank, fields["drop"])
        if count := (gone & ~blank).sum():
            fields["notes"] = [f"Dropped {count:,} row(s) with no unit or period."]
        if gone.any():
            df, labels = df[~gone], {k: v[~gone] for k, v in labels.items()}
            fields["source"] = np.flatnonzero(~gone)
        fields |= read_cells(*labels.values(), notes=fields["notes"])
    elif blank.any():
        fields["optional"] = blank
    spec = Specification(unit, named.get("case_weights"), fields.get("source"))
    fields["formula"] = spec
    data = formula(df, fields) if formula else {}
    if twice := data.keys() & named.keys():
        raise ValueError(f"{twice.pop()} is given both in the formula and by name.")
    data |= {k: _read(df, name, k, spec) for k, name in named.items()}
    _require_one_role(data)
    for name in (name for k in _SEVERAL for name in as_list(named.get(k, []))):
        fields["notes"] += level_notes(column(df, name, "x"))
    if not labels:
        used = {name for part in data.values() for name in part.names}
        fields["spare"] = spare_columns(df, used)
    return make_sample(data, df.index, index=df.index, **fields)


def _read(
    df: "pd.DataFrame", name: object, argument: str, spec: Specification
) -> DataMatrix:
    if argument not in _SEVERAL:
        return read_columns(column(df, name, argument), argument)
    one = isinstance(name, tuple) and name in df.columns  # of a header with two levels
    names = [name] if one and argument == "absorb" else as_list(name)
    parts = [
        read_variable(column(df, each, argument), argument, spec) for each in names
    ]
    values = np.hstack([np.empty((len(df), 0)), *(part.values for part in parts)])
    return DataMatrix(values, [each for part in parts for each in part.columns])


def _require_one_role(data: Mapping[str, DataMatrix]) -> None:
    roles: dict[str, str] = {}
    for argument in filter(data.__contains__, ("y", *_REGRESSORS)):
        for name in data[argument].names:
            if (first := roles.setdefault(name, argument)) != argument:
                both = "y" if first == "y" else f"one of {first}"
                raise ValueError(
                    f"Column {name!r} is both {both} and one of {argument}; remove it "
                    "from one of them."
                )


def _is_empty(cells: "pd.Series") -> Array:
    """Mark the cells of a Series that are missing or hold only spaces."""
    try:
        return (cells.isna() | cells.str.strip().eq("")).to_numpy(dtype=bool)
    except (AttributeError, TypeError):  # the column holds no text
        return cells.isna().to_numpy()


def _blank_rows(df: "pd.DataFrame") -> Array:
    """Mark the wholly empty rows, such as spreadsheets leave."""
    blank = np.ones(len(df), dtype=bool)
    for j in np.argsort([kind.kind not in "biuf" for kind in df.dtypes], kind="stable"):
        cells = df.iloc[:, j]
        blank[blank] = _is_empty(cells if blank.all() else cells[blank])
        if not blank.any():
            return blank
    if blank.all():
        raise ValueError("The frame has no rows but empty ones.")
    return blank


def _unlabelled(labels: Mapping[str, "pd.Series"], blank: Array, drop: bool) -> Array:
    """Mark the rows that have no unit or no period, if they may go."""
    gone = np.zeros(len(blank), dtype=bool)
    for argument, cells in labels.items():
        missing = _is_empty(cells)
        if (bad := missing & ~blank).any() and not drop or missing.all():
            raise ValueError(
                f"The {argument} column {cells.name!r} is missing at row "
                f"{first_few(cells.index[bad])}; fill it in, or pass {DROP}. A row of "
                "totals or of units should go, merged cells are filled by ffill(), and "
                "an id such as 'NA' is kept by reading with keep_default_na=False."
            )
        gone |= missing
    return gone


def read_cells(
    unit: "pd.Series", time: "pd.Series | None" = None, *, notes: Sequence[str] = ()
) -> dict[str, Any]:
    """Return the fields of a sample that say where each row belongs."""
    import pandas as pd

    codes, unique = pd.factorize(unit)
    ids, ordered = unique.tolist(), getattr(unit.dtype, "ordered", False)
    order = unit.cat.categories.tolist() if ordered else None
    cells = {"ids": ids, "id_order": order, "unit": codes}
    if time is None:
        _require_distinct(codes, np.zeros_like(codes), ids, None)
        return cells
    period, labels, doubt, note, times = read_periods(_respelled(time, codes), codes)
    _require_distinct(codes, period, ids, labels)
    return cells | {
        "period": period,
        "periods": len(labels),
        "period_labels": labels,
        "period_times": times,
        "period_doubt": doubt,
        "notes": [*notes, note] if note else notes,
    }


def _respelled(time: "pd.Series", unit: Array) -> "pd.Series":
    """Give each period one spelling, unless a unit then has a period twice."""
    import pandas as pd

    if time.dtype.kind in "biufmM":
        return time
    codes, unique = pd.factorize(time)
    groups, firsts = merge_spellings(period_keys(unique.tolist()))
    if len(firsts) == len(unique) or len(repeated(unit * len(firsts) + groups[codes])):
        return time
    return time.iloc[np.unique(groups[codes], return_index=True)[1][groups[codes]]]


def _require_distinct(
    unit: Array, period: Array, ids: list[Hashable], labels: list[Hashable] | None
) -> None:
    """Refuse two rows for one unit and period; a cross-section has no `labels`."""
    units, periods = len(ids), 1 if labels is None else len(labels)
    if len(twice := repeated(period * units + unit)):
        cells = [
            ids[key] if labels is None else (ids[key % units], labels[key // units])
            for key in twice.tolist()
        ]
        raise ValueError(
            "The frame has duplicated rows for "
            f"{'unit' if labels is None else 'unit and period'} {first_few(cells)} "
            f"(N = {units:,}, T = {periods:,}, {len(unit):,} rows). Keep one row for "
            "each."
        )


def spare_columns(df: "pd.DataFrame", used: set[str]) -> dict[Hashable, "pd.Series"]:
    """Return copies of the unused columns whose first rows look like ids."""
    spare = {}
    for j, name in enumerate(df.columns):
        if str(name) in used or (cells := df.iloc[:, j]).dtype.kind not in "iufOU":
            continue
        head = cells.iloc[:200].dropna().tolist()
        if head and all(map(_is_label, head)) and len(set(head)) == len(head):
            spare[name] = cells.copy()
    return spare


def _is_label(value: object) -> bool:
    return isinstance(value, str | int) or (isinstance(value, float) and value % 1 == 0)
