"""Which formula computes each test, in each family of statistics."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..crosssection._classic import Classic
from ..crosssection._conditional import error_given_lag, lag_given_error
from ..crosssection._durbin import Durbin
from ..crosssection._heteroskedastic import Heteroskedastic
from ..crosssection._opg import Homoskedastic, Uncentred
from ..crosssection._standardized import Standardized
from ..forms._regression import Block
from ..forms._scores import Outcome, Scores
from ..inputs._options import check_choice
from ..panel._effects import (
    effects,
    effects_and_error,
    effects_given_remainder_error,
    effects_joint,
)
from ..panel._random import remainder_error
from ..results._catalog import BALTAGI_YANG, HE_LIN, MANUAL, SPECS, YANG_2009, YANG_2015

PLAIN, ROBUST = ("error", "lag"), ("robust_error", "robust_lag")
SPATIAL = (*PLAIN, *ROBUST, "joint")
CONDITIONAL: dict[str, Callable[[Block], Outcome]] = {
    "error_given_lag": error_given_lag,
    "lag_given_error": lag_given_error,
}
DURBIN = ("wx", "robust_wx", "durbin_robust_lag", "durbin_joint", "slx_error_joint")
EFFECTS_TESTS: dict[str, Callable[[Block], Outcome]] = {
    "effects_joint": effects_joint,
    "effects_and_error": effects_and_error,
    "effects": effects,
    "effects_given_error": partial(effects, given=["error"]),
    "effects_given_lag": partial(effects, given=["lag"]),
    "effects_given_both": partial(effects, given=["lag", "error"]),
    "effects_given_remainder_error": effects_given_remainder_error,
}
_TESTS = {
    "classic": (
        "moran",
        *SPATIAL,
        "components",
        *CONDITIONAL,
        *DURBIN,
        *EFFECTS_TESTS,
        "remainder_error",
    ),
    "standardized": (*SPATIAL, "components", "remainder_error"),
    "opg": SPATIAL,
}
_CENTERINGS = ("heteroskedastic", "homoskedastic", "none")
_REFERENCES = {
    ("standardized", None): {
        "error": f"{BALTAGI_YANG}, (2.5)",
        "lag": f"{YANG_2015}, (18)",
        "components": f"{YANG_2009}, (3)",
    },
    ("standardized", "fixed"): {"error": f"{BALTAGI_YANG}, (3.10)"},
    ("standardized", "random"): {"remainder_error": f"{BALTAGI_YANG}, (3.8)"},
    ("homoskedastic", None): {"error": f"{BALTAGI_YANG}, (2.7)"},
    ("none", None): {
        "error": f"{YANG_2015}, (38)",
        "lag": f"{YANG_2015}, (39)",
        "joint": f"{YANG_2015}, (40)",
    },
}


class Family(NamedTuple):
    """The classic, the standardized or the OPG statistics."""

    name: str
    centering: str | None = None

    @property
    def tests(self) -> tuple[str, ...]:
        return ("error",) if self.centering == "homoskedastic" else _TESTS[self.name]

    def effects(self, test: str, effects: str | None) -> str | None:
        """Return the effects of the regression on which a test is computed."""
        if test == "remainder_error":
            return "random"
        pooled = test in EFFECTS_TESTS or (self.name == "opg" and effects == "random")
        return "pooled" if pooled else effects

    def reference(self, test: str, effects: str | None) -> str:
        """Say where a test is defined."""
        effects = self.effects(test, effects)
        if self.name != "classic":
            return _REFERENCES.get((self.centering or self.name, effects), {}).get(
                test, MANUAL
            )
        if effects is None or test not in (*SPATIAL, *CONDITIONAL):
            return SPECS[test].reference
        if effects != "fixed":
            return f"{HE_LIN}, section 3"
        return (
            f"{BALTAGI_YANG}, (3.9)"
            if test == "error"
            else f"{HE_LIN}, on orthogonal deviations"
        )

    def _scores(self, block: Block) -> Scores:
        if self.centering == "heteroskedastic":
            return Heteroskedastic(block)
        kinds: dict[str, Any] = {
            "classic": Classic,
            "standardized": Standardized,
            "homoskedastic": Homoskedastic,
            "none": Uncentred,
        }
        return kinds[self.centering or self.name](block.residuals)

    def evaluate(self, block: Block, tests: Iterable[str]) -> dict[str, Outcome]:
        """Compute tests for every response of a block."""
        outcomes, scores = {}, None
        with np.errstate(invalid="ignore", divide="ignore"):  # each NaN has a reason
            for test in tests:
                if own := (CONDITIONAL | EFFECTS_TESTS).get(test):
                    outcomes[test] = own(block)
                elif test in DURBIN:
                    outcomes[test] = getattr(Durbin(block), test)()
                else:
                    scores = scores or self._scores(block)
                    special = test == "remainder_error"
                    outcomes[test] = (
                        remainder_error(scores) if special else getattr(scores, test)()
                    )
        return outcomes


CLASSIC = Family("classic")
STANDARDIZED = Family("standardized")


def opg(centering: str = "heteroskedastic") -> Family:
    """Return the OPG family with a centring."""
    return Family("opg", check_choice("centering", centering, _CENTERINGS))
