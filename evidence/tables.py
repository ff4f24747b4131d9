"""A table, as Markdown that also reads well in a terminal."""

from collections.abc import Sequence
from typing import NamedTuple


class Table(NamedTuple):
    """A caption that gives the method, column headings, and rows of cells."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]

    def __str__(self) -> str:
        cells = [[str(cell) for cell in row] for row in (self.header, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        cells.insert(1, ["-" * width for width in widths])
        lines = [f"| {' | '.join(map(str.ljust, row, widths))} |" for row in cells]
        return "\n".join([self.caption, "", *lines])
