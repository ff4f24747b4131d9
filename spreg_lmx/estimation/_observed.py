"""The observed response, on each regression that a call needs."""

from dataclasses import fields, replace

from .._memo import remembered, share
from ..forms._block import Block
from ..forms._choices import too_many_levels
from ..forms._design import Design, FixedEffects, StackedFixedEffects, operators
from ..inputs._layout import Dataset
from ..likelihood._random_effects import RandomEffects
from ..linalg._operators import Weights
from ..regression._regression import regression_of


@remembered
def _blocks(_data: Dataset) -> dict[str | None, Block]:
    return {}


def _prepare(data: Dataset, effects: str | None) -> Block:
    """Return a regression's response, on its design beside the data's weights."""
    regression = regression_of(data, effects)
    scale, kind = regression.scale, Design
    if effects == "fixed":
        kind = FixedEffects if data.cells is None else StackedFixedEffects
    design = kind(
        regression.q,
        *operators(data),
        absorbed=scale.absorbed,
        clusters=scale.units,
        first_stage=regression.first_stage,
        x=regression.x,
        unscaled_error=None if scale.root is None else Weights(data.error),
        notes=regression.notes,
        dynamic=data.is_dynamic,
    )
    if effects == "random":
        require_few_levels(data)
        design = design.written_out()
        parts = {part.name: getattr(design, part.name) for part in fields(design)}
        design = RandomEffects(**parts)
    return Block(design, regression.y)


def require_few_levels(data: Dataset) -> None:
    """Refuse random effects beside more absorbed levels than GLS can hold."""
    if why := too_many_levels(data):
        raise ValueError(
            f"Under random effects, generalized least squares {why}. Use "
            "effects='fixed', which is valid whether or not the effects are random."
        )


@remembered
def _written_out(block: Block) -> Block:
    return Block(block.design.written_out(), block.y)


def observed(data: Dataset, effects: str | None, written_out: bool = False) -> Block:
    """Return the response on the regression with these unit effects, prepared once.

    The other effects are `written_out` as columns if that is asked, and they are few.
    """
    blocks = _blocks(data)
    if effects not in blocks:
        blocks[effects] = _prepare(data, effects)
    dense = written_out and blocks[effects].design.across and not too_many_levels(data)
    return _written_out(blocks[effects]) if dense else blocks[effects]


def with_effects(data: Dataset, effects: str) -> Dataset:
    """Return a panel under other effects; what is prepared serves both."""
    other = replace(data, effects=effects, remainder_only=False)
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
    if data.time_effects:
        text += ", time effects"
    if levels := [f"{each.max() + 1:,}" for each in data.levels]:
        text += f", {' + '.join(levels)} levels absorbed"
    if data.case_weights is not None:
        text += ", case weights"
    if data.yend is not None:
        text += ", dynamic" if data.is_dynamic else ", instrumented"
    return text
