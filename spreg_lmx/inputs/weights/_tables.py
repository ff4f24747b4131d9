"""Weights in a DataFrame: a square with headers, or a row for each link."""

import re
from collections.abc import Hashable, Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from ..._typing import Array, Matrix
from ...results._notes import Doubt
from .._columns import read_columns
from .._ids import (
    as_labels,
    canonical,
    counts_from,
    is_made_up,
    locate,
    reordering,
    repeated,
    sorted_positions,
)
from .._options import first_few

if TYPE_CHECKING:
    import pandas as pd

# The headers of a link's two ends. The first is the unit whose row holds the weight.
_ENDS = (
    ("from", "to"),
    ("focal", "neighbor"),
    ("focal", "neighbour"),
    ("source", "target"),
    ("origin", "destination"),
    ("row", "col"),
    ("i", "j"),
)
_WEIGHT = ("weight", "weights", "w", "wt")
_ROW_NUMBERS = re.compile(r"unnamed: \d+|index|")  # the headers of a saved index

Table = tuple[Matrix, Sequence[Hashable], list[str]]  # with its ids and any notes


def read_table(w: "pd.DataFrame | pd.Series", argument: str) -> Table:
    """Read weights from a frame, or from a Series indexed by a link's two ends."""
    if w.ndim == 1:
        w = w.to_frame("weight" if w.name is None else w.name)
    links = w.reset_index(allow_duplicates=True) if w.shape[1] < 3 else w
    headers = [str(name).strip("\ufeff ").casefold() for name in links.columns]
    for ends in _ENDS:
        if set(ends) <= set(headers) and not _has_ids_of(w.index, w.columns):
            return _read_links(links, headers, ends, argument)
    return _read_square(w, argument)


def _has_ids_of(rows: "pd.Index", columns: "pd.Index") -> bool:
    return rows.dtype.kind not in "iu" and reordering(rows, columns) is not None


def _read_square(w: "pd.DataFrame", argument: str) -> Table:
    """Put the columns in the order of the rows.

    Of several ways to pair them, that is taken in which no unit is its own neighbour
    and most links run both ways.
    """
    if w.size and (len(w) != w.shape[1] or w.index.to_flat_index().hasnans):
        w = w.dropna(how="all").dropna(how="all", axis=1)  # as a spreadsheet leaves
    if len(w) != w.shape[1] or not (pairings := list(_pairings(w.index, w.columns))):
        raise _unpaired(w, argument)
    if {getattr(kind, "fill_value", None) for kind in w.dtypes} == {0}:
        values = w.sparse.to_coo().tocsr()
    else:
        values = _numbers(w, argument)

    def merit(pairing: tuple[list[Hashable], Array]) -> tuple[bool, int]:
        links = sparse.csr_array(values[:, pairing[1]] != 0)
        return not links.diagonal().any(), links.multiply(links.T).nnz

    ids, order = pairings[0]
    same_ids = reordering(w.index, w.columns) is not None
    if len(pairings) > 1 and not (same_ids and merit(pairings[0])[0]):
        ids, order = max(pairings, key=merit)
    return values[:, order], ids, []


def _numbers(w: "pd.DataFrame", argument: str) -> Array:
    """Return the weights. Text that is no number is refused, as none may be missing."""
    import pandas as pd

    for name, cells in w.select_dtypes(exclude=["number", "bool"]).items():
        if len(bad := cells[pd.to_numeric(cells, "coerce").isna()].dropna()):
            raise TypeError(
                f"Column {name!r} of {argument} holds {first_few(list(bad[:1]))}, at "
                f"row {first_few(bad.index[:1])}, where a weight should be. Write 0 "
                "for no link, and read the file with decimal= to suit it."
            )
    return read_columns(w, argument).values


def _pairings(
    index: "pd.Index", header: "pd.Index"
) -> Iterator[tuple[list[Hashable], Array]]:
    """Yield the ids and each row's column: by label, and by position."""
    rows, columns = as_labels(index), as_labels(header)
    if len(set(rows)) < len(rows) or len(set(columns)) < len(columns):
        return
    if (order := reordering(rows, columns)) is None:
        order = reordering(_stems(rows), _stems(columns))
    blandness = _blandness(rows), _blandness(columns)
    if order is not None:
        yield rows, order
    if any(blandness) and (order is None or np.diff(order).min(initial=1) < 1):
        yield rows if blandness[0] <= blandness[1] else columns, np.arange(len(rows))


def _stems(labels: list[Hashable]) -> list[Hashable]:
    """Undo what makes a header of an id: X1001 for 1001, or New.York for New York."""
    texts = [re.sub(r"[\W_]", "", str(canonical(label))) for label in labels]
    numbered = [re.fullmatch(r"(\D*)(\d+)", text) for text in texts]
    if all(numbered) and len({match[1] for match in numbered if match}) == 1:
        return [int(match[2]) for match in numbered if match]
    return [re.sub(r"^x(?=\d)", "", text) for text in texts]


def _blandness(labels: list[Hashable]) -> int:
    """Rank how surely a program numbered an axis: 0 not, then 1.., V1.. and 0.. ."""
    if is_made_up(labels):
        return 2
    return {None: 0, 1: 1, 0: 3}[counts_from(labels)]


def _unpaired(w: "pd.DataFrame", argument: str) -> ValueError:
    labels = [*w.columns, *w.index[:1]]
    advice = (
        "If a column holds the ids, make it the index, as read_csv(index_col=0) does."
    )
    if w.shape[1] < 2 and (mark := re.search("[;\t]", "".join(map(str, labels)))):
        advice = f"Read the file with sep={mark[0]!r}."
    elif w.shape[1] <= 4 < len(w):
        advice = (
            "If each row is a link, head the columns 'from', 'to' and 'weight', or use "
            "libpysal.graph.Graph.from_adjacency."
        )
    elif w.shape[1] == len(w) + 1 and counts_from(w.index) == 0:
        advice += " If the file has no header, read it with header=None."
    elif w.shape[1] == len(w):
        advice = "If the columns are in the order of the rows, set w.columns = w.index."
    else:
        advice += " Leave out any titles and totals."
    return ValueError(
        f"{argument} must have the same ids, once each, on both axes; its "
        f"{len(w):,} rows have {first_few(as_labels(w.index), 3)}, and its "
        f"{w.shape[1]:,} columns {first_few(w.columns, 3)}. {advice}"
    )


def _read_links(
    w: "pd.DataFrame", headers: list[str], ends: tuple[str, str], argument: str
) -> Table:
    """Read a row for each link. Without a column of weights each link counts one."""
    import pandas as pd

    rest = [h for h in headers if h not in ends and not _ROW_NUMBERS.fullmatch(h)]
    weight = [h for h in rest if h in _WEIGHT]
    if rest and len(weight) != 1:
        raise ValueError(
            f"{argument} is a table of links, but which of {first_few(rest)} is the "
            "weight? Head that column 'weight', or leave them all out to give each "
            "link a weight of 1. A distance is no weight: take its inverse first."
        )
    w = w.iloc[:, [headers.index(h) for h in (*ends, *weight)]].dropna(how="all")
    if (lost := w.iloc[:, :2].isna().any(axis=1)).any():
        raise ValueError(
            f"Row {first_few(w.index[lost])} of {argument} lacks one end of its link. "
            "Fill it in; an island is listed as a link to itself of weight 0."
        )
    (row, sources), (column, targets) = (pd.factorize(w.iloc[:, j]) for j in (0, 1))
    ids, found = as_labels(sources), locate(targets, sources)
    new = np.flatnonzero(found < 0)
    found[new] = len(ids) + np.arange(len(new))
    ids, column = ids + as_labels(targets[new]), found[column]
    if len(twice := repeated(row * len(ids) + column)):
        pairs = [(ids[key // len(ids)], ids[key % len(ids)]) for key in twice]
        raise ValueError(
            f"{argument} lists the link {first_few(pairs, 3)} more than once. Keep one "
            "row for each. Weights that change by period are a mapping from each "
            "period to its own table."
        )
    if len(new) or (np.diff(row) < 0).any():  # the rows are not grouped by unit
        order = sorted_positions(ids)
        place, ids = np.argsort(order), [ids[i] for i in order]
        row, column = place[row], place[column]
    values = np.ones(len(w))
    if weight:
        values = _numbers(w.iloc[:, 2:], argument)[:, 0]
    matrix = sparse.csr_array((values, (row, column)), (len(ids),) * 2)
    notes = [
        f"{argument} was read as a table of links, with a row of weights for each unit "
        f"in {w.columns[0]!r}: {first_few(ids, 3)}."
        + " It has no column of weights, so each link counts 1."
        * (not weight)
    ]
    if np.any(values) and not (matrix != 0).multiply(matrix.T != 0).nnz:
        note = (
            f"No link of {argument} is listed in both directions, so each acts one way "
            "only. If the table gives each pair of neighbours once, append a copy with "
            "its two ends swapped."
        )
        notes.append(Doubt(note))
    return matrix, ids, notes
