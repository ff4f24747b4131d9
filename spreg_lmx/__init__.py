"""Corrected LM tests for spatial regressions, for spreg models and plain data."""

from . import designs
from .dispatch._battery import lm_panel
from .dispatch._tests import lm_classic, lm_opg, lm_standardized
from .inputs._containers import CrossSection, Panel
from .results._collection import Results
from .results._result import LMResult

__version__ = "0.1.0"

__all__ = [
    "CrossSection",
    "LMResult",
    "Panel",
    "Results",
    "designs",
    "lm_classic",
    "lm_opg",
    "lm_panel",
    "lm_standardized",
]
