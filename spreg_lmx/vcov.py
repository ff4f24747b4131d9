"""Standard errors that hold when the errors of different units are correlated.

Pass one of these as ``vcov=`` to :func:`spreg_lmx.estimate`, or to a report's
``estimate`` or ``impacts``. It changes the standard errors, and never an estimate.

.. versionadded:: 0.4.0
"""

from .inference._covariances import SCPC, Cluster, Conley, DriscollKraay

__all__ = ["SCPC", "Cluster", "Conley", "DriscollKraay"]
