"""A model and its weights become one checked ``Dataset``."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._typing import Array, ModelLike, Sparse, WeightsLike
from ..results._notes import doubts_first, warn
from ._containers import CrossSection, Panel
from ._doubts import on_spatial_lag, on_the_data
from ._labels import RowLabels
from ._options import check_choice, first_few
from ._sample import EFFECTS, Sample
from .alignment._cutting import cut_weights
from .alignment._matching import Match, match_alone, match_rows, on_units_of
from .alignment._order import check_order, is_numbered
from .alignment._rows import Kept, keep_rows, panel_notes, renumber
from .fits._spreg import read_model
from .weights._matrices import same_entries
from .weights._schedule import Schedule, read_error_schedule, read_schedule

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
    lag: Sparse
    error: Sparse
    effects: str | None
    demeaned: bool
    terms: tuple[str, ...]
    period_doubt: str | None
    notes: list[str]
    rows: Array | None  # where each unit stood among the caller's, if it moved
    source: Array  # the caller's row numbers, shaped as y
    labels: RowLabels  # `labels.series(values)` puts values in the caller's rows
    cells: Cells | None = None
    case_weights: Array | None = None  # positive, shaped as y; nothing is scaled yet
    absorb: Array | None = None  # the n rows' levels, from 0 with none unused
    yend: Array | None = None  # endogenous regressors, shaped as x
    q: Array | None = None  # their outside instruments, shaped as x
    yend_names: Sequence[str] = ()
    dynamic: bool = False  # yend ends with last period's y, and q holds last period's x
    spared: bool = False  # the fitted model's error process spares the random effects
    spelt_out: int = 0  # how many of x's last columns are an absorbed factor's dummies
    q_names: Sequence[str] = ()  # of the caller's own instruments, which come first
    ids: Sequence[Any] | None = None  # of every unit of w, whether it stays or not
    units: Array | None = None  # the positions of the N units among those, unless all
    listed: tuple[int, int] = (0, 0)  # how many units the caller's data and w have
    period_labels: Sequence[Any] = ()
    y_name: str = "y"
    time_dummies: range = range(0)  # the columns of x that `with_time_effects` added

    @property
    def shape(self) -> tuple[int, int]:
        """The number of units and of periods."""
        return self.y.shape if self.cells is None else self.cells.shape

    @property
    def grid(self) -> tuple[Array, Array]:
        """The unit and the period of each entry of ``y.ravel()``."""
        if self.cells is None:
            return np.divmod(np.arange(self.y.size), self.shape[1])
        return self.cells.unit, self.cells.period

    @property
    def has_time_effects(self) -> bool:
        """Whether the regressors hold a full set of period dummies."""
        periods = self.shape[1]
        if self.cells is None:
            x, first, at = self.x, self.x[0], np.arange(periods)
        else:
            x, at = self.x[:, 0], self.cells.period
            first = np.empty((periods, x.shape[1]))
            first[at] = x
        swing = np.ptp(first, axis=0)
        common = [
            j
            for j in np.flatnonzero(swing > 1e-12 * np.abs(first).max(axis=0))
            if np.abs(x[..., j] - first[at, j]).max() <= 1e-9 * swing[j]
        ]
        changes = np.diff(first[:, common], axis=0) / swing[common]
        return len(common) >= periods - 1 > 0 and bool(
            np.linalg.matrix_rank(changes, tol=1e-9) == periods - 1
        )


def with_time_effects(data: Dataset) -> Dataset:
    """Return a panel with a dummy for each period but the first after its x."""
    periods = data.shape[1]
    period = np.arange(periods) if data.cells is None else data.cells.period[:, None]
    dummies = period[..., None] == np.arange(1, periods)
    dummies = np.broadcast_to(dummies, (*data.y.shape, periods - 1))
    labels = data.period_labels or range(1, periods + 1)
    names = [*data.names, *(f"period {label}" for label in labels[1:])]
    x, added = (
        np.concatenate([data.x, dummies], axis=2),
        range(len(data.names), len(names)),
    )
    return replace(data, x=x, names=names, time_dummies=added)


def stacked(data: Dataset) -> Dataset:
    """Return a panel as stacked rows, even if it is balanced."""
    if data.cells is not None or data.effects is None:
        return data
    (units, periods), size = data.shape, data.y.size
    changes: dict[str, Any] = {
        name: values.reshape(size, 1, *values.shape[2:])
        for name in ("y", "x", "yend", "q", "source")
        if (values := getattr(data, name)) is not None
    }
    lag, error = (
        sparse.kron(matrix, sparse.eye_array(periods, format="csr"), format="csr")
        for matrix in (data.lag, data.error)
    )
    cells = Cells(*np.divmod(np.arange(size), periods), (units, periods))
    error = lag if data.error is data.lag else error
    return replace(data, lag=lag, error=error, cells=cells, **changes)


def read_dataset(
    model: ModelLike,
    w: WeightsLike,
    w_error: WeightsLike | None = None,
    effects: str | None = None,
    *,
    dynamic: bool = False,
) -> Dataset:
    """Check a model against its weights, align them, and warn of any doubt.

    `dynamic` reads a panel once more, as a dynamic one with fixed effects. The first
    reading has warned, so this one does not.
    """
    sample = _read_sample(model, effects, dynamic)
    notes = list(sample.notes)
    sample, match = match_rows(sample, read_schedule(w, "w", sample, notes), notes)
    schedules = [match.schedule]
    if w_error is not None and w_error is not w:
        error = read_error_schedule(w_error, match.schedule, sample, notes)
        schedules += [error] if error else []
    sample = check_order(sample, match, notes)
    data, *others = _assemble(sample, match, schedules, notes)
    for other in others:
        error_matrix = data.lag if same_entries(data.lag, other.lag) else other.lag
        data = replace(data, error=error_matrix, notes=data.notes + other.notes)
    if not dynamic:
        warn(data.notes)
    return replace(data, notes=list(doubts_first(data.notes)))


def read_datasets(
    model: ModelLike,
    candidates: Mapping[Hashable, WeightsLike],
    effects: str | None = None,
) -> dict[Hashable, Dataset]:
    """Read a model once, and return a dataset for each of several weights.

    The datasets share all but their weights and notes. Rows that go by position follow
    the first candidate with ids whose order is not in doubt, and the other candidates
    are put in that order.
    """
    if not isinstance(candidates, Mapping) or sparse.issparse(candidates):
        raise TypeError(
            "candidates must be a mapping from names to weights, such as "
            f"{{'queen': w1, 'nearest': w2}}; got {type(candidates).__name__}."
        )
    if not candidates:
        raise ValueError("candidates is empty; give at least one name and its weights.")
    given = _read_sample(model, effects)
    samples, matches, notes, doubts = {}, {}, {}, {}
    for key, w in candidates.items():
        notes[key], doubts[key] = [], []
        name = f"candidates[{first_few([key])}]"
        schedule = read_schedule(w, name, given, notes[key])
        sample, matches[key] = match_rows(given, schedule, notes[key])
        samples[key] = check_order(sample, matches[key], doubts[key])
    leader = min(
        candidates,
        key=lambda k: (
            len(doubts[k]),
            matches[k].ids is None,
            is_numbered(matches[k].ids),
        ),
    )
    schedules = []
    for key, match in matches.items():
        schedules.append(on_units_of(matches[leader], match, notes[key]))
        if schedules[-1].matrices[0] is not match.schedule.matrices[0]:
            doubts[key] = [
                f"{match.schedule.name} lists its ids in another order than "
                f"{matches[leader].schedule.name}, whose order the rows are taken in."
            ]
    shared = [*given.notes, *doubts[leader]]
    datasets = _assemble(samples[leader], matches[leader], schedules, shared)
    found = {
        key: replace(
            data, notes=list(doubts_first(notes[key] + doubts[key] + data.notes))
        )
        for key, data in zip(candidates, datasets, strict=True)
    }
    warn(note for data in found.values() for note in data.notes)
    return found


def read_without_weights(model: ModelLike, effects: str | None = None) -> Dataset:
    """Read a model alone: the weights of its dataset link nothing."""
    sample = _read_sample(model, effects)
    match, notes = match_alone(sample), list(sample.notes)
    kept = keep_rows(sample, match, False, notes)
    size = len(kept.rows) if (stack := _must_stack(sample, kept)) else kept.shape[0]
    data = _lay_out(sample, match, kept, sparse.csr_array((size, size)), stack)
    warn(notes := notes + data.notes)
    return replace(data, notes=list(doubts_first(notes)))


def _read_sample(
    model: ModelLike, effects: str | None, dynamic: bool = False
) -> Sample:
    sample = (
        model._sample if isinstance(model, CrossSection | Panel) else read_model(model)
    )
    if not dynamic:
        return replace(sample, effects=_effects(sample, effects))
    if sample.effects is None or sample.demeaned:
        why = NO_MEANS if sample.demeaned else "the model is a cross-section"
        raise ValueError(f"A dynamic model needs the raw data of a panel, but {why}.")
    return replace(sample, effects="fixed", dynamic=True)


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
    if sample.dynamic and requested != "fixed":
        raise ValueError(
            f"A dynamic panel has fixed effects; got effects={requested!r}. Leave "
            "effects out."
        )
    return requested


def _assemble(
    sample: Sample, match: Match, schedules: list[Schedule], notes: list[str]
) -> list[Dataset]:
    """Return a dataset for each schedule, all on the same rows and arrays."""
    changing = any(len(schedule.weights) > 1 for schedule in schedules)
    kept = keep_rows(sample, match, changing, notes)
    cuts, stack = cut_weights(schedules, match, kept, _must_stack(sample, kept))
    data = _lay_out(sample, match, kept, cuts[0][0], stack)
    datasets = [replace(data, lag=w, error=w) for w, _ in cuts]
    return [
        replace(each, notes=notes + on_cutting + data.notes + on_spatial_lag(each))
        for each, (_, on_cutting) in zip(datasets, cuts, strict=True)
    ]


def _must_stack(sample: Sample, kept: Kept) -> bool:
    weighted = sample.effects is not None and sample.case_weights is not None
    return weighted or not kept.balanced


def _lay_out(
    sample: Sample, match: Match, kept: Kept, w: Sparse, is_stacked: bool
) -> Dataset:
    """Lay out the rows that stay, as N x T or else stacked."""
    notes: list[str] = []
    cells = Cells(*renumber(kept), kept.shape) if is_stacked else None
    shape = (len(kept.rows), 1) if is_stacked else kept.shape
    labels = sample.period_labels or range(1, match.shape[1] + 1)
    doubt = panel_notes(sample, kept, labels, notes) if sample.effects else None

    def arrange(values: Array | None, rows: Array | None = kept.rows) -> Any:
        if values is None:
            return None
        if rows is None:  # all the rows, by position: a view will do
            return values.reshape(*shape[::-1], *values.shape[1:]).swapaxes(0, 1)
        return values.take(rows, axis=0).reshape(*shape, *values.shape[1:])

    yend, yend_names = sample.yend or (None, [])
    q, q_names = sample.q or (None, [])
    yend, q = arrange(yend), arrange(q)
    if sample.dynamic:
        yend = _beside(yend, arrange(sample.y[:, None], kept.previous))
        q = _beside(q, arrange(sample.x[:, 1:], kept.previous))
        yend_names = [*yend_names, "last period's y"]
    if (absorb := arrange(sample.absorb)) is not None:
        absorb = np.unique(absorb.ravel(), return_inverse=True)[1]
    source = np.arange(len(sample.y)) if sample.source is None else sample.source
    index = sample.row_labels
    rows = np.arange(len(source)) if kept.rows is None else kept.rows
    if index is not None and (sample.source is not None or len(rows) < len(source)):
        index = index[rows[np.argsort(source[rows])]]
    source = arrange(source)
    data = Dataset(
        y=arrange(sample.y),
        x=arrange(sample.x),
        names=sample.names,
        lag=w,
        error=w,
        effects=sample.effects,
        demeaned=sample.demeaned,
        terms=sample.terms,
        period_doubt=doubt,
        notes=notes,
        rows=_first_appearance(sample, match, kept),
        cells=cells,
        case_weights=arrange(sample.case_weights),
        absorb=absorb,
        yend=yend,
        q=q,
        yend_names=yend_names,
        dynamic=sample.dynamic,
        spared=sample.spared and sample.effects == "random",
        q_names=q_names,
        ids=match.ids,
        units=None if kept.shape[0] == match.shape[0] else kept.units,
        listed=(
            match.shape[0] if sample.ids is None else len(sample.ids),
            match.shape[0],
        ),
        period_labels=[labels[t] for t in kept.periods],
        source=source,
        labels=RowLabels(source, index),
        y_name=sample.y_name,
    )
    data = with_time_effects(data) if sample.time_effects else data
    notes += on_the_data(data)
    return data


def _beside(left: Array | None, right: Array) -> Array:
    return right if left is None else np.concatenate([left, right], axis=2)


def _first_appearance(sample: Sample, match: Match, kept: Kept) -> Array | None:
    """Return where each unit that stays is among the units of the caller's data."""
    if match.unit is None or sample.unit is None:
        return None if kept.shape[0] == match.shape[0] else kept.units
    places = np.empty(match.shape[0], dtype=np.intp)
    places[match.unit] = sample.unit
    return places[kept.units]
