"""The rows that can be tested are chosen, and the others accounted for."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from .._options import counted, first_few
from .._sample import Sample
from ._matching import Match

_UNLISTED = np.empty(0, dtype=np.intp)


class Kept(NamedTuple):
    """The rows of a sample that stay, sorted by unit and then by period.

    Units and periods are numbered as in the match. If all the rows stay and go by
    position, none is listed.
    """

    units: Array  # those that have a row
    periods: Array
    rows: Array = _UNLISTED
    unit: Array = _UNLISTED  # of each row
    period: Array = _UNLISTED
    previous: Array | None = None  # in a dynamic panel, the row of the period before
    weighted: bool = False  # whether they are a panel with case weights

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.units), len(self.periods)

    @property
    def balanced(self) -> bool:
        return len(self.rows) in (0, self.shape[0] * self.shape[1])

    @property
    def stacked(self) -> bool:
        """Whether the rows cannot be laid out as N x T, whatever the weights."""
        return self.weighted or not self.balanced


def keep_rows(sample: Sample, match: Match, changing: bool, notes: list[str]) -> Kept:
    """Leave out the rows with NaN, with no weight, or without the lag they need.

    Weights that are `changing` from period to period need every row listed.
    """
    (units, periods), size = match.shape, len(sample.y)
    if match.unit is not None:
        unit = match.unit
        period = np.zeros_like(unit) if sample.period is None else sample.period
    elif (
        sample.incomplete is None
        and sample.case_weights is None
        and not (changing or sample.dynamic)
    ):
        return Kept(np.arange(units), np.arange(periods))
    else:
        period, unit = np.divmod(np.arange(size), units)
    usable = np.ones(size, bool) if sample.incomplete is None else ~sample.incomplete
    dropped = {"with missing values": size - usable.sum()}
    if sample.case_weights is not None:
        weightless = usable & (sample.case_weights == 0)
        dropped["with a case weight of zero"] = weightless.sum()
        usable &= ~weightless
    rows = np.flatnonzero(usable)
    rows, previous = rows[np.argsort((unit * periods + period)[rows])], None
    if sample.dynamic and len(rows):
        _require_dynamic(sample, len(_distinct(period[rows])))
        follows = (np.diff(unit[rows]) == 0) & (np.diff(period[rows]) == 1)
        later = (period[rows] > period[rows].min()).sum()
        dropped["without a row in the period before"] = later - follows.sum()
        rows, previous = rows[1:][follows], rows[:-1][follows]
    parts = [f"{counted(n, 'row')} {why}" for why, n in dropped.items() if n]
    if absent := units - len(_distinct(unit)):
        parts.append(f"{counted(absent, 'unit')} of w that the data lack")
    if not len(rows):
        raise ValueError(f"No rows are left after dropping {', and '.join(parts)}.")
    if parts:
        notes.append(f"Dropped {', and '.join(parts)}.")
    unit, period = unit[rows], period[rows]
    weighted = sample.effects is not None and sample.case_weights is not None
    return Kept(
        _distinct(unit), _distinct(period), rows, unit, period, previous, weighted
    )


def _distinct(codes: Array) -> Array:
    return np.flatnonzero(np.bincount(codes))


def _require_dynamic(sample: Sample, periods: int) -> None:
    if periods < 3:
        raise ValueError(
            f"Too few periods: dynamic=True needs at least 3, and these data have T = "
            f"{periods}. The first supplies only the lag, and the fixed effects take "
            "another."
        )
    if sample.period_doubt:
        raise ValueError(
            f"dynamic=True needs each period's predecessor, but {sample.period_doubt}."
        )


def renumber(kept: Kept) -> tuple[Array, Array]:
    """Return each row's unit and period, counting only those that have a row."""
    unit = np.concatenate([[0], np.cumsum(np.diff(kept.unit) > 0)])
    return unit, np.searchsorted(kept.periods, kept.period)


def panel_notes(
    sample: Sample, kept: Kept, labels: Sequence[Hashable], notes: list[str]
) -> str | None:
    """Note what is irregular in a panel, and return any doubt about its periods."""
    units, periods = kept.shape
    if periods < 2:
        left = f"only {labels[kept.periods[0]]} is left" if len(labels) > 1 else ""
        raise ValueError(
            f"A panel needs at least 2 periods, and {left or 'these data have T = 1'}. "
            "Use CrossSection."
        )
    if not kept.balanced:
        notes.append(
            f"The panel is unbalanced: it has {len(kept.rows):,} of the "
            f"{units * periods:,} rows of {units:,} units in {periods:,} periods."
        )
        single = int((np.bincount(kept.unit) == 1).sum())
        if single == units and sample.effects != "pooled":
            raise ValueError(
                f"Each of the {units:,} units has one row, which leaves nothing to "
                f"tell {sample.effects} effects from the errors. Use "
                "effects='pooled'."
            )
        if single and sample.effects == "fixed":
            notes.append(
                f"{counted(single, 'unit')} with one row: the fixed effect fits such a "
                "row exactly, so it counts only as a neighbour."
            )
        if len(lonely := np.flatnonzero(np.bincount(kept.period) == 1)):
            notes.append(
                f"Period {first_few([labels[t] for t in lonely.tolist()])} has one "
                "unit, which has no neighbours then."
            )
    if sample.period_doubt or not len(
        gaps := np.flatnonzero(np.diff(kept.periods) > 1)
    ):
        return sample.period_doubt
    before, after = (labels[t] for t in kept.periods[gaps[0] : gaps[0] + 2])
    return (
        f"the dropped rows leave a gap between {before} and {after}; keep an unbroken "
        "run of periods"
    )
