"""The papers' tables beside ours. A topic's ``run(quick)`` yields keys and tables."""

from collections import Counter

from .figures import LIMIT, Simulated

LEGEND = f"""\
Each cell is: published / ours.
Real data: a gap beyond the last published digit follows in per cent.
Simulations: two standard errors of the gap follow. The first counts both studies'
replications; the second adds the spread between draws of the design.
d marks a gap beyond {LIMIT} of the first, and ! a gap beyond {LIMIT} of the second.
A lone figure is ours, with its standard error. docs/replication.md explains the gaps.\
"""


def report(topics, quick):
    """Yield the legend, each table as a file of its own, and a count of the gaps."""
    yield None, LEGEND
    flags = Counter()
    for name, paper in topics.items():
        for key, table in paper.run(quick):
            figures = [c for row in table.rows for c in row if type(c) is Simulated]
            flags.update(c.flag for c in figures if c.published is not None)
            if undefined := max((c.undefined for c in figures), default=0):
                note = f"Undefined and left out: at most {undefined} in a cell."
                table = table._replace(caption=f"{table.caption} {note}")
            yield f"replication-{name}-{key}", str(table)
    marks = f"{flags['']} unmarked, {flags['d']} marked d, {flags['!']} marked !"
    yield None, f"{flags.total()} simulated figures compared: {marks}."
