"""Corrected LM tests for spatial regressions, for spreg models and plain data."""

from . import designs, plot, vcov
from ._simulation import simulate_size
from .api._battery import lm_panel
from .api._cross_dependence import cross_dependence
from .api._estimate import estimate
from .api._misfit import lm_misfit
from .api._moran import moran_exact
from .api._serial import serial_correlation
from .api._table import table
from .api._tests import lm_classic, lm_opg, lm_standardized
from .api._upgrade import upgrade
from .bootstrap._interval import ConfidenceInterval
from .bootstrap._inversion import confidence_interval
from .bootstrap._result import BootstrapResult
from .bootstrap._tests import lm_bootstrap
from .diagnosis._compare import compare_weights
from .diagnosis._comparison import WeightsComparison
from .diagnosis._diagnose import diagnose
from .diagnosis._report import Diagnosis
from .estimation._estimate import Estimate
from .inputs._containers import CrossSection, Panel
from .inputs._kept import kept_sample
from .inputs.weights._candidates import candidate_weights
from .results._collection import Results
from .results._notes import DataWarning
from .results._result import LMResult

# isort: split
from . import _migrations  # noqa: F401  (last, as it stands above every layer)

__version__ = "0.4.0"

__all__ = [
    "BootstrapResult",
    "ConfidenceInterval",
    "CrossSection",
    "DataWarning",
    "Diagnosis",
    "Estimate",
    "LMResult",
    "Panel",
    "Results",
    "WeightsComparison",
    "candidate_weights",
    "compare_weights",
    "confidence_interval",
    "cross_dependence",
    "designs",
    "diagnose",
    "estimate",
    "kept_sample",
    "lm_bootstrap",
    "lm_classic",
    "lm_misfit",
    "lm_opg",
    "lm_panel",
    "lm_standardized",
    "moran_exact",
    "plot",
    "serial_correlation",
    "simulate_size",
    "table",
    "upgrade",
    "vcov",
]
