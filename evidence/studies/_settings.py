"""Data-generating processes whose truth is known."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from functools import cached_property
from math import isqrt
from typing import Any

import numpy as np

import spreg_lmx as lmx
from evidence.replication.blocks import Experiment, Statistics, replicate
from spreg_lmx import designs

_DISTRICT = 3  # cells along a district's side


def generator(label: str) -> np.random.Generator:
    """Return the random numbers that belong to a label, so that no seed is chosen."""
    return np.random.default_rng(list(label.encode()))


@dataclass(frozen=True)
class Setting:
    """Weights, regressors and a law for y. The fields alone fix every random number.

    `layout` is "groups", with Yang's (2015) regressors sharing a draw within each
    group, or a square "rook" or "queen" lattice with independent regressors. The
    constant is 5 and the slopes are 1. Errors and unit effects have variance 1.
    """

    layout: str
    units: int
    periods: int = 1
    effects: str | None = None  # "random" and "fixed" add unit effects to y
    law: str = "normal"
    lag: float = 0.0
    error: float = 0.0
    serial: float = 0.0
    heteroskedastic: bool = False  # the standard deviation rises 7.4-fold over the map
    dummies: str | None = None  # for "periods", or for a lattice's "districts"
    error_layout: str | None = None  # another lattice, for the error process
    spared: bool = False  # whether the error process spares the unit effects
    absent: float = 0.0  # the share of a panel's rows that `each` leaves out

    def __str__(self) -> str:
        pairs = ((field, getattr(self, field.name)) for field in fields(self))
        return ",".join(f"{f.name}={value}" for f, value in pairs if value != f.default)

    def _lattice(self, contiguity: str) -> Any:
        side = isqrt(self.units)
        return designs.lattice_weights(side, side, contiguity=contiguity)

    def _dummies(self) -> np.ndarray:
        periods, units = np.divmod(np.arange(self.units * self.periods), self.units)
        if self.dummies == "districts":
            rows, columns = np.divmod(units, isqrt(self.units))
            labels = rows // _DISTRICT * self.units + columns // _DISTRICT
        else:
            labels = periods if self.dummies == "periods" else np.zeros_like(units)
        return labels[:, None] == np.unique(labels)[1:]

    @cached_property
    def w_error(self) -> Any:
        return self._lattice(self.error_layout) if self.error_layout else None

    @cached_property
    def experiment(self) -> Experiment:
        """The weights and regressors, which all settings of one shape share."""
        rng = generator(str(Setting(self.layout, self.units, self.periods)))
        if self.layout == "groups":
            sizes = designs.group_sizes(self.units, rng=rng)
            w = designs.group_weights(sizes)
        else:
            sizes, w = np.ones(self.units, int), self._lattice(self.layout)
        x = designs.regressors("yang-2015", sizes, periods=self.periods, rng=rng)
        return Experiment(
            np.hstack([x, self._dummies()]), w, self.w_error, self.effects
        )

    def responses(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draw responses, with the shape (N, T, count)."""

        def draw(periods: int, serial: float = 0.0) -> np.ndarray:
            shape = self.units, periods, count
            return designs.errors(
                self.law, shape, outlier_scale=4, serial=serial, rng=rng
            )

        experiment, errors = self.experiment, draw(self.periods, self.serial)
        if self.heteroskedastic:
            spread = np.exp(np.linspace(-1, 1, self.units))
            errors *= (spread / np.sqrt(np.mean(spread**2)))[:, None, None]
        signal = experiment.signal(5, *np.ones(experiment.x.shape[1]))
        if self.effects in ("random", "fixed"):
            if self.spared:
                signal = signal + draw(1)
            else:
                errors += draw(1)
        w_error = experiment.w if self.w_error is None else self.w_error
        errors = designs.response(w_error, 0, errors, error=self.error)
        return designs.response(experiment.w, signal, errors, lag=self.lag)

    def simulate(
        self, evaluate: Callable[[np.ndarray], Statistics], replications: int
    ) -> Statistics:
        """Evaluate blocks of responses."""
        rng = generator(str(self))
        return replicate(lambda n: evaluate(self.responses(n, rng)), replications)

    def statistics(
        self, tests: Iterable[str], families: Iterable[str], replications: int
    ) -> Statistics:
        """Simulate spatial and effects tests, by (family, test)."""
        return self.simulate(
            lambda y: self.experiment.statistics(y, tests, families), replications
        )

    def each(
        self, call: Callable[[Any, Any], dict[Any, float]], replications: int
    ) -> Statistics:
        """Collect ``call(model, w)`` for one sample at a time, as a user has them."""
        x, w = self.experiment.x, self.experiment.w
        absent = generator("absent").random(len(x)) < self.absent

        def model(y: np.ndarray) -> Any:
            if self.effects:
                y = np.where(absent, np.nan, y.ravel())
                return lmx.Panel(y, x, effects=self.effects, missing="drop")
            return lmx.CrossSection(y.ravel(), x)

        def evaluate(block: np.ndarray) -> Statistics:
            rows = [call(model(y), w) for y in block.T]
            return {key: np.array([row[key] for row in rows], float) for key in rows[0]}

        return self.simulate(evaluate, replications)
