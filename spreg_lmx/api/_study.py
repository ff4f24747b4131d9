"""One call's data, with the regressions that its tests need."""

from typing import Any

from ..forms._operators import Weights
from ..forms._regression import Block, Regression
from ..inputs._dataset import read_dataset
from ..panel._fixed import FixedEffects
from ..panel._random import RandomEffects

_REGRESSIONS: dict[str | None, type[Regression]] = {
    None: Regression,
    "pooled": Regression,
    "random": RandomEffects,
    "fixed": FixedEffects,
}


class Study:
    """Checked data. Each kind of regression is prepared and fitted at most once."""

    def __init__(
        self, model: Any, w: Any, w_error: Any = None, effects: str | None = None
    ) -> None:
        self.data = data = read_dataset(model, w, w_error, effects)
        self.lag = Weights(data.lag)
        self.error = self.lag if data.error is data.lag else Weights(data.error)
        self.units, self.periods = data.y.shape
        self._observed: dict[str | None, Block] = {}

    def observed(self, effects: str | None) -> Block:
        """Return the observed response on the regression with these effects."""
        if effects not in self._observed:
            regression = _REGRESSIONS[effects].of(self.data, self.lag, self.error)
            self._observed[effects] = Block(regression, regression.y)
        return self._observed[effects]

    def notes(self) -> list[str]:
        """Return the notes on the weights and on the regressions used so far."""
        regressions = (block.regression for block in self._observed.values())
        return [*self.data.notes, *(note for r in regressions for note in r.notes)]

    @property
    def crowding(self) -> float:
        """The largest ratio of regressors to observations among those regressions."""
        designs = (block.regression.design for block in self._observed.values())
        return max(design.rank / design.rows for design in designs)

    def describe(self, with_effects: bool = True) -> str:
        """Return the line under a table's title."""
        effects = self.data.effects
        if effects is None:
            return f"Cross-section, n = {self.units:,}"
        kind = (
            "Pooled panel"
            if effects == "pooled"
            else f"{effects.title()}-effects panel"
        )
        sizes = f"N = {self.units:,}, T = {self.periods}"
        return f"{kind if with_effects else 'Panel'}, {sizes}"
