"""Pictures of the tests and of the residuals.

Each function takes and returns matplotlib axes. They need the ``plot`` extra.
"""

from ._impacts import impacts
from ._misfit import misfit
from ._ranking import ranking
from ._residuals import cluster_map, moran_scatter
from ._tests import interval, null_distribution, size
from ._weights import weights

__all__ = [
    "cluster_map",
    "impacts",
    "interval",
    "misfit",
    "moran_scatter",
    "null_distribution",
    "ranking",
    "size",
    "weights",
]
