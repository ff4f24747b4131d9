"""A test judged against its bootstrap distribution."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._stored import State
from .._typing import Array
from ..inputs._options import check_level
from ..results._distributions import is_signed
from ..results._render import number
from ..results._result import LMResult


def _side(result: LMResult) -> str:
    return result.alternative if is_signed(result._kind) else "greater"


@dataclass(frozen=True, kw_only=True)
class BootstrapResult(LMResult):
    """An :class:`LMResult` whose ``pvalue`` comes from the bootstrap.

    It prints with its 5% critical values, since the draws need not be centred on zero.
    If no draw is as extreme as the statistic, ``pvalue`` is the least that this many
    draws can give, and prints as a bound.

    .. versionadded:: 0.1.0

    Attributes
    ----------
    null_distribution : numpy.ndarray
        The statistic in each draw that did not fail. It is read-only.
    asymptotic_pvalue : float
        The same statistic's p-value under its limiting distribution.
    pvalue_se : float
        The simulation standard error of ``pvalue``.
    n_failed : int
        The number of draws in which the statistic was undefined.

    Examples
    --------
    >>> import spreg_lmx as lmx
    >>> model, w = lmx.designs.columbus()
    >>> result = lmx.lm_bootstrap(model, w, tests="error", rng=0)["error"]
    >>> lower, upper = result.critical_values(0.05)
    >>> -1.96 < lower < 0 < 1.96 < upper
    True
    """

    null_distribution: Array = field(repr=False, compare=False)
    asymptotic_pvalue: float = field()
    pvalue_se: float
    n_failed: int

    def critical_values(self, level: float = 0.05) -> tuple[float, float]:
        """Return the bounds beyond which the test rejects at a level.

        Parameters
        ----------
        level : float
            The significance level; a two-sided test puts half of it in each tail.

        Returns
        -------
        lower, upper : float
            A bound is infinite on a side where the test cannot reject, and both are
            NaN if there are no draws.

        Raises
        ------
        ValueError
            If `level` is not between 0 and 1.
        """
        side, draws = _side(self), np.sort(self.null_distribution)
        share = check_level(level) / (2 if side == "two-sided" else 1)
        if len(draws) == 0:
            return math.nan, math.nan
        rank = math.floor(share * (len(draws) + 1) + 1e-9)
        lower = -math.inf if side == "greater" or rank == 0 else draws[rank - 1]
        upper = math.inf if side == "less" or rank == 0 else draws[-rank]
        return float(lower), float(upper)

    def _restore(self, state: State) -> None:
        super()._restore(state)
        self.null_distribution.flags.writeable = False  # a copy of an array is writable

    def _printed_pvalue(self) -> str:
        """Return the p-value as text; at its floor, as a bound that is rounded up."""
        sides = 2 if _side(self) == "two-sided" else 1
        floor = sides / (len(self.null_distribution) + 1)
        if not (floor < 1 and math.isclose(self.pvalue, floor)):
            return number(self.pvalue)
        return f"<= {number(math.ceil(floor * 1e4 - 1e-9) / 1e4)}"

    def _record(self) -> dict[str, Any]:
        names = ("pvalue_se", "asymptotic_pvalue", "n_failed")
        lower, upper = self.critical_values()
        own = {name: getattr(self, name) for name in names}
        return (
            super()._record() | own | {"critical_lower": lower, "critical_upper": upper}
        )

    def _cells(self) -> dict[str, str]:
        every, pvalue = super()._cells(), self._printed_pvalue()
        finite = [f"{z:.2f}" for z in self.critical_values() if math.isfinite(z)]
        return {
            "DF": every["DF"],
            "VALUE": every["VALUE"],
            "5% CRITICAL": ", ".join(finite) or "n/a",
            "PROB": pvalue,
            "S.E.": "" if "<" in pvalue else number(self.pvalue_se),
            "ASYMP.": number(self.asymptotic_pvalue),
        }


def judge(observed: LMResult, draws: Array, failure: str | None) -> BootstrapResult:
    """Compare a statistic with its draws; `failure` says why there may be none."""
    kept = draws[~np.isnan(draws)]
    kept.flags.writeable = False
    pvalue = error = math.nan
    reason = observed.reason or failure
    if len(kept) == 0:
        reason = reason or "the statistic was undefined in every draw"
    else:
        statistic, side = observed.statistic, _side(observed)
        tie = 1e-9 * max(1, abs(statistic))
        tails = {"less": kept <= statistic + tie, "greater": kept >= statistic - tie}
        counted = list(tails.values()) if side == "two-sided" else [tails[side]]
        tail = (1 + min(map(np.count_nonzero, counted))) / (1 + len(kept))
        pvalue = float(min(1, len(counted) * tail))
        error = len(counted) * math.sqrt(tail * (1 - tail) / len(kept))
    fields: dict[str, Any] = vars(observed) | {"pvalue": pvalue, "reason": reason}
    return BootstrapResult(
        **fields,
        null_distribution=kept,
        pvalue_se=error,
        n_failed=len(draws) - len(kept),
    )
