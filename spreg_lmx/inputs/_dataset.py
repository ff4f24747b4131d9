"""The door: a model and its weights become one checked ``Dataset``."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array, Matrix
from ._containers import CrossSection, Panel
from ._ids import looks_misplaced, match_ids, sorted_positions
from ._models import read_model
from ._options import check_choice
from ._sample import EFFECTS, Sample
from ._weights import (
    Neighbours,
    aligned_with,
    read_weights,
    same_entries,
    weights_notes,
)

NO_MEANS = (
    "the model kept only demeaned data, from which the unit means cannot be "
    "restored. Pass the raw data as a Panel, or fit spreg.PanelFE"
)


class Cells(NamedTuple):
    """The unit and period of each stacked row, sorted by unit and then by period."""

    unit: Array
    period: Array
    shape: tuple[int, int]  # N and T; every unit and every period has a row


@dataclass(frozen=True)
class Dataset:
    """Aligned data: y is N x T and x is N x T x k, units in the order of the weights.

    A cross-section has T = 1 and ``effects`` None. ``error`` is the very object
    ``lag`` when the two weights matrices are equal.

    A panel that is unbalanced, has case weights, or whose W changes, is *stacked*: its
    n rows stand as a cross-section, n x 1, its weights are n x n and link only rows of
    one period, and ``cells`` says where each row belongs.
    """

    y: Array
    x: Array  # exogenous: the constant first, any period dummies last
    names: list[str]
    lag: Matrix
    error: Matrix
    effects: str | None
    demeaned: bool
    terms: tuple[str, ...]
    period_doubt: str | None
    notes: list[str]
    rows: Array | None  # where each unit stood in the caller's frame, if it moved
    cells: Cells | None = None
    case_weights: Array | None = None  # positive, shaped as y; nothing is scaled yet
    absorb: Array | None = None  # each row's level, numbered from 0 with none unused
    yend: Array | None = None  # endogenous regressors, shaped as x
    q: Array | None = None  # their outside instruments, shaped as x
    yend_names: Sequence[str] = ()
    dynamic: bool = False  # yend ends with last period's y, and q holds last period's x
    spared: bool = False  # the fitted model's error process spares the random effects

    @property
    def shape(self) -> tuple[int, int]:
        """The number of units and of periods."""
        return self.y.shape if self.cells is None else self.cells.shape

    @property
    def has_time_effects(self) -> bool:
        """Whether the regressors hold a full set of period dummies."""
        periods = self.y.shape[1]
        first = self.x[0]
        swing = np.ptp(first, axis=0)
        common = [
            j
            for j in np.flatnonzero(swing > 1e-12 * np.abs(first).max(axis=0))
            if np.ptp(self.x[..., j], axis=0).max() <= 1e-9 * swing[j]
        ]
        changes = np.diff(first[:, common], axis=0) / swing[common]
        return len(common) >= periods - 1 > 0 and bool(
            np.linalg.matrix_rank(changes, tol=1e-9) == periods - 1
        )


def read_dataset(
    model: Any, w: Any, w_error: Any = None, effects: str | None = None
) -> Dataset:
    """Check a model against its weights, and align them."""
    is_data = isinstance(model, CrossSection | Panel)
    sample = model._sample if is_data else read_model(model)
    effects = _effects(sample, effects)
    weights = read_weights(w, "w")
    lag = error = weights.matrix
    notes = weights_notes(lag, "w")
    if w_error is not None and w_error is not w:
        other = aligned_with(weights, read_weights(w_error, "w_error"), notes)
        if not same_entries(lag, other):
            error = other
            notes += weights_notes(error, "w_error")
    units = lag.shape[0]
    rows = _rows(sample, weights, notes)
    periods = _periods(sample, units)
    y = sample.y.reshape(periods, units).T
    x = sample.x.reshape(periods, units, sample.x.shape[1]).transpose(1, 0, 2)
    if rows is not None:
        y, x = y[rows], x[rows]
    names = sample.names
    if sample.time_effects:
        dummies = np.broadcast_to(np.eye(periods)[:, 1:], (units, periods, periods - 1))
        x = np.concatenate([x, dummies], axis=2)
        labels = sample.period_labels or range(1, periods + 1)
        names = [*names, *(f"period {label}" for label in labels[1:])]
    return Dataset(
        y, x, names, lag, error, effects, sample.demeaned, sample.terms,
        sample.period_doubt, notes, rows,
    )  # fmt: skip


def _effects(sample: Sample, requested: str | None) -> str | None:
    if requested is None:
        return sample.effects
    check_choice("effects", requested, EFFECTS)
    if sample.effects is None:
        raise ValueError(
            f"effects={requested!r} needs a panel, and the model is a cross-section. "
            "Leave effects out, or pass the data as a Panel."
        )
    if sample.demeaned and requested != "fixed":
        raise ValueError(f"effects={requested!r} needs raw data, but {NO_MEANS}.")
    return requested


def _rows(sample: Sample, weights: Neighbours, notes: list[str]) -> Array | None:
    """Return the order that aligns the sample's units with the weights."""
    if sample.ids is None:
        index, units = sample.index, weights.matrix.shape[0]
        if index is not None and looks_misplaced(index, weights.ids, units):
            notes.append(
                "The rows are taken by position, but their index suggests that they "
                "are not in the order of w, period by period. To match them by id, use "
                "from_frame with unit."
            )
        return None
    if weights.ids is None:
        notes.append(
            "w has no ids, so its rows are taken as the units in sorted order."
        )
        return sorted_positions(sample.ids)
    sizes = f"N = {len(sample.ids):,}, T = {sample.periods}, {len(sample.y):,} rows"
    return match_ids(list(weights.ids), sample.ids, "the frame", sizes)


def _periods(sample: Sample, units: int) -> int:
    rows = len(sample.y)
    periods = sample.periods or rows // units
    if rows != units * periods:
        if sample.effects is None:
            advice = "Pass a panel as a Panel, or use weights for exactly these rows."
        else:
            held = f"T = {sample.periods}" if sample.periods else "a whole number of"
            advice = f"A balanced panel has a row for each unit in {held} periods."
        raise ValueError(
            f"w has {units:,} units but the data have {rows:,} rows. {advice}"
        )
    if sample.effects is not None and periods < 2:
        raise ValueError(
            "A panel needs at least 2 periods, and these data have T = 1. Use "
            "CrossSection."
        )
    return periods
