"""Many responses evaluated at once, by the code behind the package's public calls.

Responses have the shape (N, T, B): units, periods (one for a cross-section) and
replications. Each statistic comes back as an array of B values, NaN where undefined.
"""

from collections.abc import Callable, Collection, Iterable
from typing import Any

import numpy as np

import spreg_lmx as lmx
from spreg_lmx.estimation._observed import observed
from spreg_lmx.forms._block import Block
from spreg_lmx.forms._scores import Family, Outcome
from spreg_lmx.inputs._dataset import read_dataset
from spreg_lmx.likelihood._components import RemainderModel
from spreg_lmx.likelihood._likelihood import fitted
from spreg_lmx.likelihood._persistence import Independent
from spreg_lmx.suite._catalog import (
    CLASSIC,
    STANDARDIZED,
    TESTS,
    evaluate,
    opg,
    pvalues,
)

Statistics = dict[Any, np.ndarray]

FAMILIES = {
    "classic": CLASSIC,
    "standardized": STANDARDIZED,
    "opg": opg(),
    "opg homoskedastic": opg("homoskedastic"),
    "opg none": opg("none"),
}
_SERIAL = ("score", "robust_score", "ar_od", "ar_fe")


class Experiment:
    """Regressors and weights, prepared once for any number of responses.

    `x` is long by period and has no constant. `effects` is None for a cross-section.
    """

    def __init__(
        self, x: np.ndarray, w: Any, w_error: Any = None, effects: str | None = None
    ) -> None:
        self.x, self.w, self.effects = x, w, effects
        self.units = w.shape[0]
        self.periods = len(x) // self.units
        # A dataset needs some response that is not a perfect fit; none is ever tested.
        y = np.sin(np.arange(len(x)) ** 2)[:, None]
        model = lmx.Panel(y, x, effects=effects) if effects else lmx.CrossSection(y, x)
        self._data = read_dataset(model, w, w_error)

    def signal(self, constant: float, *slopes: float) -> np.ndarray:
        """Return X times its coefficients, with the shape (N, T, 1)."""
        return (constant + self.x @ slopes).reshape(self.periods, -1).T[..., None]

    def _block(self, y: np.ndarray, effects: str | None) -> Block:
        design = observed(self._data, effects).design
        return Block(design, np.ascontiguousarray(design.transform(y)))

    def statistics(
        self, y: np.ndarray, tests: Iterable[str], families: Iterable[str]
    ) -> Statistics:
        """Return each test in each of `FAMILIES` that has it, by (family, test)."""
        found, blocks = {}, {}
        for name in families:
            family = FAMILIES[name]
            for test in (test for test in tests if family.key in TESTS[test].formulas):
                effects = TESTS[test].effects(self._data, family)
                if effects not in blocks:
                    blocks[effects] = self._block(y, effects)
                outcomes = evaluate(blocks[effects], family, [test])
                found[name, test] = outcomes[test].values
        return found

    def serial(
        self, y: np.ndarray, terms: Collection[str], tests: Iterable[str] = _SERIAL
    ) -> Statistics:
        """Return the fixed-effects serial tests; `terms` holds "lag" and "error"."""
        block = self._block(y, "fixed")
        outcomes = evaluate(block, Family("serial", terms=tuple(terms)), tests)
        return {test: outcome.values for test, outcome in outcomes.items()}

    def loglik(self, y: np.ndarray, terms: Collection[str]) -> np.ndarray:
        """Return the maximum of the log-likelihood with these spatial terms."""
        return fitted(self._block(y, self.effects), terms).loglik

    def remainder_fit(self, y: np.ndarray) -> tuple[float, float, np.ndarray]:
        """Fit one response, long by period, with an error process beside the effects.

        Return the error parameter, the effects' variance over the remainder's, and
        the residuals.
        """
        block = self._block(y.reshape(self.periods, -1).T[..., None], "pooled")
        design = block.design
        fit = RemainderModel(design, block.y, ["error"], Independent()).fit()
        ratio = np.expm1(fit.at["component"].item()) / self.periods
        return fit.value("error").item(), ratio, fit.disturbances.T.ravel()


def replicate(
    run: Callable[[int], Statistics], replications: int, block: int = 500
) -> Statistics:
    """Call ``run(count)`` for blocks of replications, and join what it returns."""
    starts = range(0, replications, block)
    parts = [run(min(block, replications - start)) for start in starts]
    return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}


def rejects(
    test: str, values: np.ndarray, level: float = 0.05, alternative: str | None = None
) -> np.ndarray:
    """Return 1 where a test rejects, 0 where it does not and NaN where undefined."""
    found = pvalues(test, Outcome(values, ""), alternative)
    return np.where(np.isnan(found), np.nan, found <= level)
