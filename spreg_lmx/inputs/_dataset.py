"""A model and its weights become one checked ``Dataset``, in six steps.

1. `fits` or `frames` read the model into a ``Sample``, a row for each of the caller's.
2. `weights` reads each W into a ``Schedule`` of sparse matrices, by period.
3. ``match_rows`` gives each row its unit of W, and ``check_order`` may doubt that.
4. ``keep_rows`` chooses the rows that can be tested.
5. ``cut_weights`` cuts each W to those rows.
6. ``lay_out`` arranges the rows, ``recognize`` finds what was built by hand, and
   `_doubts` looks at the values.
"""

from collections.abc import Hashable, Mapping
from dataclasses import replace

from scipy import sparse

from .._typing import ModelLike, WeightsLike
from ..results._notes import doubts_first
from ._containers import CrossSection, Panel
from ._doubts import on_spatial_lag, on_the_data
from ._layout import Dataset, lay_out
from ._options import check_choice, first_few
from ._recognition import recognize
from ._sample import EFFECTS, Sample
from .alignment._cutting import cut_weights
from .alignment._matching import Match, match_alone, match_rows, on_units_of
from .alignment._order import check_order, is_numbered
from .alignment._rows import keep_rows
from .fits._spreg import read_model
from .weights._matrices import same_entries
from .weights._schedule import Schedule, read_error_schedule, read_schedule

NO_MEANS = (
    "the model kept only demeaned data, from which the unit means cannot be "
    "restored. Pass the raw data as a Panel, or fit spreg.PanelFE"
)


def read_dataset(
    model: ModelLike,
    w: WeightsLike,
    w_error: WeightsLike | None = None,
    effects: str | None = None,
    *,
    dynamic: bool = False,
    ranked: bool = False,
) -> Dataset:
    """Check a model against its weights, align them, and note any doubt.

    `dynamic` reads a panel as a dynamic one with fixed effects. Data that are to be
    `ranked` go without the lagged regressors of a fit, as they do without its other
    spatial terms.
    """
    sample = _read_sample(model, effects, dynamic)
    sample = _without_durbin(sample) if ranked else sample
    notes = list(sample.notes)
    sample, match = match_rows(sample, read_schedule(w, "w", sample, notes), notes)
    schedules = [match.schedule]
    if w_error is not None and w_error is not w:
        error = read_error_schedule(w_error, match.schedule, sample, notes)
        schedules += [error] if error else []
    sample = check_order(sample, match, notes)
    first, *others = _assemble(sample, match, schedules, notes, lags=1)
    last = others[0] if others else first
    same = last is first or same_entries(first.lag, last.lag)
    notes = list(doubts_first(first.notes + last.notes))
    return replace(first, error=first.lag if same else last.lag, notes=notes)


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
    given = _without_durbin(_read_sample(model, effects))
    notes: dict[Hashable, list[str]] = {key: [] for key in candidates}
    doubts: dict[Hashable, list[str]] = {key: [] for key in candidates}
    samples, matches, trust = {}, {}, {}
    for key, w in candidates.items():
        schedule = read_schedule(
            w, f"candidates[{first_few([key])}]", given, notes[key]
        )
        sample, match = match_rows(given, schedule, notes[key])
        samples[key], matches[key] = check_order(sample, match, doubts[key]), match
        trust[key] = (
            -len(doubts[key]),
            not is_numbered(match.ids),
            match.ids is not None,
        )
    leader, schedules = max(trust, key=trust.__getitem__), []
    for key, match in matches.items():
        schedules.append(on_units_of(matches[leader], match, notes[key]))
        if schedules[-1].matrices[0] is not match.schedule.matrices[0]:
            doubts[key] = [
                f"{match.schedule.name} lists its ids in another order than "
                f"{matches[leader].schedule.name}, whose order the rows are taken in."
            ]
    shared = [*given.notes, *doubts[leader]]
    datasets = _assemble(
        samples[leader], matches[leader], schedules, shared, len(schedules)
    )
    for key, data in zip(candidates, datasets, strict=True):
        data.notes[:] = doubts_first(notes[key] + doubts[key] + data.notes)
    return dict(zip(candidates, datasets, strict=True))


def read_without_weights(model: ModelLike, effects: str | None = None) -> Dataset:
    """Read a model alone: the weights of its dataset link nothing."""
    sample = _read_sample(model, effects)
    match, notes = match_alone(sample), list(sample.notes)
    kept = keep_rows(sample, match, False, notes)
    size = len(kept.rows) if kept.stacked else kept.shape[0]
    data = lay_out(sample, match, kept, sparse.csr_array((size, size)), kept.stacked)
    notes += data.notes + on_the_data(data)
    return replace(data, notes=list(doubts_first(notes)))


def _read_sample(
    model: ModelLike, effects: str | None, dynamic: bool = False
) -> Sample:
    sample = (
        model._sample if isinstance(model, CrossSection | Panel) else read_model(model)
    )
    if not dynamic:
        return replace(sample, effects=_effects(sample, effects))
    if sample.effects is None or sample.response.demeaned:
        why = NO_MEANS if sample.response.demeaned else "the model is a cross-section"
        raise ValueError(f"A dynamic model needs the raw data of a panel, but {why}.")
    return replace(sample, effects="fixed", dynamic=True)


def _without_durbin(sample: Sample) -> Sample:
    lags = {j: c.name for j, c in enumerate(sample.columns) if c.role == "durbin"}
    if not lags:
        return sample
    note = (
        f"The fit's own lags {first_few(list(lags.values()))} were set aside, so that "
        "the ranking can decide whether the regressors' lags belong in the model."
    )
    return replace(sample.without(lags), notes=[*sample.notes, note])


def _effects(sample: Sample, requested: str | None) -> str | None:
    if requested is None:
        return sample.effects
    check_choice("effects", requested, EFFECTS)
    if sample.effects is None:
        raise ValueError(
            f"effects={requested!r} needs a panel, and the model is a cross-section. "
            "Leave effects out, or pass the data as a Panel."
        )
    if sample.response.demeaned and requested != "fixed":
        raise ValueError(f"effects={requested!r} needs raw data, but {NO_MEANS}.")
    if sample.dynamic and requested != "fixed":
        raise ValueError(
            f"A dynamic panel has fixed effects; got effects={requested!r}. Leave "
            "effects out."
        )
    return requested


def _assemble(
    sample: Sample, match: Match, schedules: list[Schedule], notes: list[str], lags: int
) -> list[Dataset]:
    """Return a dataset for each schedule, all on the same rows and arrays.

    The first `lags` of them may have lagged the regressors.
    """
    changing = any(len(schedule.weights) > 1 for schedule in schedules)
    kept = keep_rows(sample, match, changing, notes)
    cuts, stack = cut_weights(schedules, match, kept)
    data = lay_out(sample, match, kept, cuts[0][0].matrix, stack)
    common = data.notes + on_the_data(data)
    datasets: list[Dataset] = []
    for cut, own in cuts:
        w, found = cut.matrix, on_spatial_lag(data, cut.matrix)
        columns = data.columns
        if len(datasets) < lags:
            columns = recognize(data, w, cut.intact, found)
        said = notes + own + common + found
        datasets.append(replace(data, lag=w, error=w, columns=columns, notes=said))
    return datasets
