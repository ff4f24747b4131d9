"""A table of figures, as Markdown that also reads well in a terminal."""

from collections.abc import Sequence
from typing import NamedTuple

from .figures import Simulated


class Table(NamedTuple):
    """A caption, column headings, and rows of labels and figures."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]

    @property
    def simulated(self) -> list[Simulated]:
        return [cell for row in self.rows for cell in row if type(cell) is Simulated]

    def __str__(self) -> str:
        cells = [[str(cell) for cell in row] for row in (self.header, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        cells.insert(1, ["-" * width for width in widths])
        lines = [f"| {' | '.join(map(str.ljust, row, widths))} |" for row in cells]
        caption = self.caption
        if undefined := max((cell.undefined for cell in self.simulated), default=0):
            caption += f" Undefined and left out: at most {undefined} in a cell."
        return "\n".join([caption, "", *lines])
