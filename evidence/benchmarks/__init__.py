"""Speed and memory, as ratios measured in one run. A topic's ``run()`` yields rows."""

from ..tables import Table
from .measure import HEADER, machine, shortened


def report(topics, quick):
    """Yield a table for each group of benchmarks."""
    for name, group in topics.items():
        with shortened(quick):
            rows = list(group.run())
        yield f"benchmark-{name}", str(Table(machine(), HEADER, rows))
