"""Pictures of the tests and of the residuals.

Each function takes and returns matplotlib axes. They need the ``plot`` extra.
"""

from ._ranking import ranking
from ._residuals import cluster_map, moran_scatter
from ._tests import interval, null_distribution, size

__all__ = [
    "cluster_map",
    "interval",
    "moran_scatter",
    "null_distribution",
    "ranking",
    "size",
]
