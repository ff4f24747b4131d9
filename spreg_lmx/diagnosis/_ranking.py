"""The table of the eight models."""

from dataclasses import dataclass
from math import isnan, log, nan

from .._stored import Stored
from ..estimation._ml import maxima
from ..estimation._models import MODELS
from ..estimation._observed import observed
from ..results._render import Table
from ._prepare import Prepared, without_likelihood
from ._rule import Decision

COLUMNS = ("weight", "lag", "error", "log_likelihood", "aic", "bic")


@dataclass(frozen=True)
class Ranking(Stored):
    """The models' figures, best first, and what their likelihood ratios need."""

    rows: dict[str, tuple[float, ...]]
    lagged: int  # the number of regressors that the Durbin models lag
    common_factor: bool  # whether the Durbin model nests the error model
    obstacle: str | None  # why there are no likelihoods

    def table(self, subtitle: str, notes: list[str]) -> Table:
        """Lay the figures out, without the columns and terms that are absent."""
        header = ["MODEL", "WEIGHT", "LAG", "ERROR", "LOG-LIK", "AIC", "BIC"]
        width = 4 if self.obstacle else 7
        rows: list[list[str] | str] = []
        for name, (weight, lag, error, *fits) in self.rows.items():
            terms = (f"{v:.3f}" if not isnan(v) else "" for v in (lag, error))
            cells = [name, f"{weight:.3f}", *terms, *(f"{v:.2f}" for v in fits)]
            rows.append(cells[:width])
        return Table("Ranking", subtitle, header[:width], rows, notes)


def tabulate(ready: Prepared, decision: Decision, notes: list[str]) -> Ranking:
    """Set the likelihoods beside the weights, or else the estimates by moments."""
    data, lagged, estimates = ready.data, len(ready.lagged), decision.estimates
    design = observed(data, data.effects).design
    if why := without_likelihood(data):
        notes.append(
            f"No likelihood is given, as {why}. The weights need none; lag and error "
            "are estimated by moments."
        )
    else:
        notes.append(
            "All columns, the weights too, rest on Gaussian maximum likelihood."
            if decision.few_units
            else "The weights allow for unequal variances, serial correlation and "
            "dummies. The other columns are Gaussian maximum likelihood, which does "
            "not."
        )
        estimates = maxima(data, ready.lagged, notes)
    rows, regressors = {}, design.rows - design.free
    for name, weight in decision.weights.items():
        model, (value, lag, error) = MODELS[name], estimates[name]
        value, count = nan if why else value, regressors + model.size(lagged) + 1
        criteria = (cost * count - 2 * value for cost in (2, log(design.rows)))
        terms = lag if model.lag else nan, error if model.error else nan
        rows[name] = (weight, *terms, value, *criteria)
    return Ranking(rows, lagged, ready.columns.holds_own_lags(), why)
