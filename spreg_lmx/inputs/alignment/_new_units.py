"""New units of a cross-section, and weights that link them to a fit's own."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._typing import Array, Sparse, WeightsLike
from ...results._notes import Doubt
from .._columns import read_columns
from .._ids import as_labels, locate, repeated
from .._layout import Dataset
from .._options import counted, first_few, nearest
from ..frames._tables import as_pandas
from ..weights._matrices import Neighbours, is_standardized, read_weights, submatrix

if TYPE_CHECKING:
    import pandas as pd

_SAMPLE = 2_000  # rows of w, on which its order is checked


class NewUnits(NamedTuple):
    """What is known of m new units."""

    columns: Array  # (m, columns), as the dataset's; Durbin terms are NaN
    absorb: Array  # (m, factors), numbered as the dataset's
    case_weights: Array | None
    index: "pd.Index"
    w: Sparse  # among the dataset's units, in its order, and then the new ones


def read_new_units(
    data: Dataset, new: Any, w: WeightsLike | None, notes: list[str]
) -> NewUnits:
    """Check the new rows against a fit's data, and align the weights with both."""
    import pandas as pd

    new, formula = as_pandas(new), data.formula
    framed = hasattr(new, "iloc")
    if not np.ndim(new) or not len(new):
        raise ValueError(
            f"new must be a frame or an array with a row for each new unit; got "
            f"{new!r:.60}."
        )
    ids = weights = None
    if formula is not None:
        if not isinstance(new, pd.DataFrame):
            raise TypeError(
                "new must be a DataFrame with the variables of the fit, which was made "
                f"from one; got {type(new).__name__}."
            )
        columns, absorb = formula.new_rows(data, new)
        ids, weights = (_column(new, n) for n in (formula.unit, formula.case_weights))
    elif data.factors:
        raise ValueError(
            "Bare arrays do not give the new units' levels of the absorbed "
            f"{first_few(data.factors)}. Make the data with from_frame or from_formula."
        )
    else:
        columns, absorb = _bare_columns(data, new), np.zeros((len(new), 0), np.intp)
    if weights is not None:
        weights = read_columns(weights, "new").values[:, 0]
        if len(bad := np.flatnonzero(~(weights > 0) | np.isinf(weights))):
            raise ValueError(
                f"The case weights of new must be positive; got {weights[bad[0]]:g} at "
                f"row {first_few(new.index[bad])}."
            )
    elif data.case_weights is not None:
        notes.append(
            Doubt(
                "The fit has case weights and new has none, so the intervals are for a "
                "unit of average variance. Make the data with from_frame, and give new "
                "the column of weights too."
            )
        )
        weights = np.full(len(new), 1 / (1 / data.case_weights).mean())
    index = new.index.copy() if framed else pd.RangeIndex(len(new))
    if w is None:
        none = sparse.csr_array((len(data.y) + len(new),) * 2)
        return NewUnits(columns, absorb, weights, index, none)
    given = read_weights(w, "w")
    orders = _orders(
        data, given, as_labels(index if ids is None else ids), ids is not None
    )
    order = next((o for o in orders if _keeps_links(data, given.matrix, o)), None)
    if order is None:
        order = orders[0]
        notes.append(
            Doubt(
                "Most links of w among the old units are not those of the fit, so its "
                "rows may be in another order. Put the old units first, as the fit's "
                "weights had them, or give w their ids."
            )
        )
    return NewUnits(columns, absorb, weights, index, _cut(data, given, order, notes))


def _column(new: "pd.DataFrame", name: Hashable | None) -> "pd.Series | None":
    if name is not None and name in new.columns:
        return new[name]
    if name is not None and name in new.index.names:
        return new.index.get_level_values(name).to_series()
    return None


def _bare_columns(data: Dataset, new: Any) -> Array:
    """Read x and then yend: by name if the names are the fit's, or else in order."""
    own = [j for j, c in enumerate(data.columns) if j and c.role != "durbin"]
    names = [data.names[j] for j in own]
    if hasattr(new, "columns"):
        labels = list(map(str, new.columns))
        lacking = [name for name in names if name not in labels]
        if not lacking:
            new = new.iloc[:, [labels.index(name) for name in names]]
        elif len(lacking) < len(names):
            raise ValueError(
                f"new lacks the column {first_few(lacking)}. "
                f"{nearest(lacking[0], labels)}"
            )
    values = read_columns(new, "new").values
    if values.shape[1] == len(own) + 1 and (values[:, 0] == 1).all():
        values = values[:, 1:]
    if values.shape[1] != len(own):
        raise ValueError(
            f"new has {counted(values.shape[1], 'column')}, and the fit has "
            f"{len(own)}: {first_few(names, 10)}. Give a row for each new unit, with "
            "those columns."
        )
    if len(bad := np.flatnonzero(~np.isfinite(values).all(axis=1))):
        raise ValueError(
            f"new has NaN or inf at row {first_few(bad)}. Fill the values in, or leave "
            "those units out of new and of w."
        )
    columns = np.full((len(values), len(data.columns)), np.nan)
    columns[:, 0], columns[:, own] = 1, values
    return columns


def _orders(
    data: Dataset, w: Neighbours, labels: list[Hashable], named: bool
) -> list[Array]:
    """Return the rows of w that may hold the dataset's units and then the new ones.

    The likeliest reading comes first. The `labels` of the new units are surely their
    ids if they are `named`, and else they are an index.
    """
    size, units, count = w.matrix.shape[0], len(data.y), len(labels)
    places = np.arange(units) if data.units is None else data.units
    own = as_labels(places)
    if data.ids is not None:
        own = [data.ids[int(i)] for i in places]
    elif w.ids is not None and data.labels.index is not None:
        own = as_labels(data.labels.index[np.argsort(np.argsort(data.source[:, 0]))])
    ids = as_labels(range(size) if w.ids is None else w.ids)
    numbered = ids == list(range(size))
    if w.ids is None and size == data.listed[1] and data.ids is not None:
        ids = as_labels(data.ids)  # it is the fit's own w, which had room for them
    found = locate([*own, *labels], ids)
    old, new = found[:units], found[units:]
    by_id = [found] * bool(found.min() >= 0 and not len(repeated(found)))
    unlabelled = not named and labels == list(range(count))
    if unlabelled and old.min() >= 0 and size == units + count:
        by_id.append(np.append(old, np.setdiff1d(np.arange(size), old)))
    first = []
    if size in (units + count, data.listed[1] + count):
        packed = np.argsort(np.argsort(places)) if size == units + count else places
        first.append(np.append(packed, np.arange(size - count, size)))
    if w.ids is None:
        orders = first + by_id
    else:
        loose = not named and (numbered or found.max() < 0)
        orders = by_id + first * loose
    if orders:
        return orders
    cure = "Build w for the old and the new units together"
    if w.ids is None or (unlabelled and size != units + count):
        raise ValueError(
            f"w has {size:,} units, but the fit has {units:,} and new has {count:,}. "
            f"{cure}: with their ids, or with the old ones first."
        )
    for who, names, at in ("new", labels, new), ("the fit", own, old):
        if lacking := [names[i] for i in np.flatnonzero(at < 0)]:
            raise ValueError(
                f"w lacks the unit {first_few(lacking)} of {who}; its ids are "
                f"{first_few(ids, 3)}. {cure}, with their ids."
            )
    raise ValueError(
        f"The unit {first_few([ids[i] for i in repeated(found)])} of new is there "
        "twice, or is one of the fit's. Give each new unit once; fitted_values has the "
        "old ones."
    )


def _keeps_links(data: Dataset, w: Sparse, order: Array) -> bool:
    """Tell whether most links among the old units are among those of the fit."""
    old = order[: len(data.y)]
    sample = slice(None, None, len(old) // _SAMPLE + 1)
    links, before = w[old[sample]][:, old], data.lag[sample]
    return 2 * links.multiply(before).nnz >= min(links.nnz, before.nnz)


def _cut(data: Dataset, w: Neighbours, order: Array, notes: list[str]) -> Sparse:
    """Return w among some of its units, as a fit would cut it."""
    matrix, size = submatrix(w.matrix, order), w.matrix.shape[0]
    rescaled = is_standardized(w.matrix)
    if data.lag.nnz and is_standardized(data.lag) != rescaled:
        notes.append(
            Doubt(
                f"The rows of w {'sum' if rescaled else 'do not sum'} to one, unlike "
                "those of the fit's weights. Build both in the same way."
            )
        )
    if size > len(order) and rescaled:
        sums = matrix.sum(axis=1)
        matrix.data /= np.repeat(sums, np.diff(matrix.indptr))
    if size > len(order) + data.listed[1] - len(data.y):
        notes.append(
            Doubt(
                f"w has {counted(size - len(order), 'unit')} in neither the fit nor "
                "new, and was cut to the others. Predict all the new units in one "
                "call, as each bears on the rest."
            )
        )
    return matrix
