"""The observed response, on each regression that a call needs."""

from dataclasses import replace

from .._memo import remembered, share
from ..forms._block import Block
from ..forms._design import Design
from ..forms._fixed import FixedEffects, StackedFixedEffects
from ..forms._prepare import prepare
from ..inputs._layout import Dataset
from ..regression._dummies import with_dummies
from ..regression._regression import regression_of
from ..results._notes import Doubt, warn
from ._random_effects import RandomEffects


@remembered
def _blocks(_data: Dataset) -> dict[tuple[str | None, bool], Block]:
    return {}


def observed(data: Dataset, effects: str | None, dense_dummies: bool = False) -> Block:
    """Return the response on the regression with these effects, prepared once."""
    blocks, key = _blocks(data), (effects, dense_dummies and data.absorb is not None)
    if key not in blocks:
        fixed = FixedEffects if data.cells is None else StackedFixedEffects
        kind = {"fixed": fixed, "random": RandomEffects}.get(effects or "", Design)
        source = with_dummies(data) if key[1] else data
        blocks[key] = prepare(kind, regression_of(source, effects), source)
        # A call warns once, and reading the input has done so if it had a doubt.
        if len(blocks) == 1 and not any(isinstance(n, Doubt) for n in data.notes):
            warn(blocks[key].design.notes)
    return blocks[key]


def with_effects(data: Dataset, effects: str) -> Dataset:
    """Return a panel under other effects; what is prepared serves both."""
    other = replace(data, effects=effects, spared=False)
    share(data, other)
    return other


def notes_on(data: Dataset) -> list[str]:
    """Return the notes on the input, and on the regressions used so far."""
    designs = (block.design for block in _blocks(data).values())
    return [*data.notes, *(note for design in designs for note in design.notes)]


def regressors_per_row(data: Dataset) -> float:
    """Return the most regressors for each observation among those regressions."""
    return max(1 - b.design.free / b.design.rows for b in _blocks(data).values())


def describe(data: Dataset, with_effects: bool = True) -> str:
    """Return the line under a table's title."""
    (units, periods), effects = data.shape, data.effects
    if effects is None:
        text = f"Cross-section, n = {units:,}"
    else:
        kind = (
            "Pooled panel"
            if effects == "pooled"
            else f"{effects.title()}-effects panel"
        )
        text = f"{kind if with_effects else 'Panel'}, N = {units:,}, T = {periods}"
        if data.y.size < units * periods:
            text += f", unbalanced with {data.y.size:,} rows"
    if data.time_dummies:
        text += ", time effects"
    if data.absorb is not None:
        text += f", {data.absorb.max() + 1:,} levels absorbed"
    if data.case_weights is not None:
        text += ", case weights"
    if data.yend is not None:
        text += ", dynamic" if data.dynamic else ", instrumented"
    return text
