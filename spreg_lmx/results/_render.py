"""One table, shown as text, HTML or LaTeX."""

import math
import re
import textwrap
import unicodedata
from html import escape
from typing import NamedTuple

from ._notes import Doubt

WIDTH = 84  # of a spreg summary

NOT_MATH = "tex2jax_ignore mathjax_ignore"  # or two dollar signs would open a formula
_STARRED = re.compile(r"(-?\d[\d.e+-]*)(\*+)")
# The signs that pdfLaTeX does not read as text, with their names in its formulas.
_SIGNS = {"−": "-", "≤": r"\leq", "≥": r"\geq", "≠": r"\neq", "∆": r"\Delta"} | {
    letter: "\\" + (name.title() if letter.isupper() else name.lower())
    for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
    for name in [unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")]
}
_LATEX = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {sign: rf"\ensuremath{{{name}}}" for sign, name in _SIGNS.items()}
    | dict.fromkeys("\n\r\t", " ")
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)


def number(value: float) -> str:
    """Format a statistic to four decimals."""
    if math.isnan(value):
        return "n/a"
    return f"{value:.4f}" if abs(value) < 1e7 else f"{value:.4e}"


def wrap(paragraph: str, bullet: str = "") -> str:
    """Fold a paragraph to the width of a spreg summary."""
    return textwrap.fill(
        paragraph,
        WIDTH,
        initial_indent=bullet,
        subsequent_indent=" " * len(bullet),
        break_on_hyphens=False,
    )


def _hung(cell: str) -> str:
    """Pad a cell so that its stars, or its bracket, stand right of the digits."""
    return cell + " " * (3 - min(len(cell) - len(cell.rstrip("*)")), 3))


def _latex_cell(cell: str) -> str:
    """Escape a cell; a number gets a true minus, and its stars hang beside it."""
    text = cell.translate(_LATEX)
    if starred := _STARRED.fullmatch(text):
        text = rf"{starred[1]}\rlap{{$^{{{starred[2]}}}$}}"
    return f"$-${text[1:]}" if text[:1] == "-" else text


class Table(NamedTuple):
    """Formatted cells. A row that is a plain string is a heading.

    The subtitle may have several lines. The notes follow the numbers, but those that
    are doubts precede them.
    """

    title: str
    subtitle: str
    header: list[str]
    rows: list[list[str] | str]
    notes: list[str]

    @property
    def _doubts(self) -> list[str]:
        return [note for note in self.notes if isinstance(note, Doubt)]

    @property
    def _remarks(self) -> list[str]:
        return [note for note in self.notes if not isinstance(note, Doubt)]

    @property
    def _starred(self) -> bool:
        cells = (cell for row in self.rows if isinstance(row, list) for cell in row[1:])
        return any(map(_STARRED.fullmatch, cells))

    def text(self) -> str:
        """Return the table in the manner of a spreg summary."""
        rows = [self.header, *self.rows]
        if self._starred:
            rows = [
                r if isinstance(r, str) else [r[0], *map(_hung, r[1:])] for r in rows
            ]
        body = [row for row in rows if isinstance(row, list)]
        widths = [max(map(len, column)) for column in zip(*body, strict=True)]
        gap = max(2, min(7, (WIDTH - sum(widths)) // (len(widths) - 1 or 1)))

        def line(row: list[str] | str) -> str:
            if isinstance(row, str):
                return f"- {row} -"
            cells = map(str.rjust, row[1:], widths[1:])
            return (" " * gap).join([row[0].ljust(widths[0]), *cells]).rstrip()

        lines = [self.title.upper(), *map(wrap, self.subtitle.splitlines())]
        lines += [wrap(doubt, "! ") for doubt in self._doubts]
        lines += map(line, rows)
        lines += [wrap(note, "* ") for note in self._remarks]
        return "\n".join(filter(None, lines))

    def html(self) -> str:
        """Return the table for a notebook."""
        left, right = (
            f' style="text-align: {side}; padding: 0.2em 0.6em"'
            for side in ("left", "right")
        )

        def line(row: list[str] | str, tag: str = "td") -> str:
            if isinstance(row, str):
                span = len(self.header)
                return f'<tr><th colspan="{span}"{left}>{escape(row)}</th></tr>'
            rest = "".join(f"<{tag}{right}>{escape(cell)}</{tag}>" for cell in row[1:])
            return f"<tr><{tag}{left}>{escape(row[0])}</{tag}>{rest}</tr>"

        subtitle = escape(self.subtitle).replace("\n", "<br/>")
        caption = f"<p><b>{escape(self.title)}</b><br/>{subtitle}</p>"
        doubts = "".join(f"<p><b>Warning:</b> {escape(d)}</p>" for d in self._doubts)
        notes = "".join(f"<li>{escape(note)}</li>" for note in self._remarks)
        return (
            f'<div class="{NOT_MATH}">{caption if self.title else ""}{doubts}'
            f"<table><thead>{line(self.header, 'th')}</thead>"
            f"<tbody>{''.join(map(line, self.rows))}</tbody></table>"
            f"{f'<ul>{notes}</ul>' if notes else ''}</div>"
        )

    def latex(self) -> str:
        """Return a ``tabular`` environment, between the doubts and the other notes."""
        span = len(self.header)

        def line(row: list[str] | str) -> str:
            if isinstance(row, str):
                heading = row.translate(_LATEX)
                return rf"\multicolumn{{{span}}}{{l}}{{\emph{{{heading}}}}} \\"
            # Without a guard the \\ above would take a leading bracket or star.
            guard = "{}" * row[0].lstrip().startswith(("[", "*"))
            return guard + " & ".join(map(_latex_cell, row)) + r" \\"

        lines = [
            rf"\textbf{{Warning:}} {d.translate(_LATEX)}\par" for d in self._doubts
        ]
        column = r"r@{\qquad}" if self._starred else "r"  # which leaves the stars room
        lines += [rf"\begin{{tabular}}{{l{column * (span - 1)}}}", r"\hline"]
        lines += [line(self.header), r"\hline", *map(line, self.rows), r"\hline"]
        lines.append(r"\end{tabular}")
        for note in filter(None, [*self.subtitle.splitlines(), *self._remarks]):
            lines.append(rf"\par{{\footnotesize {note.translate(_LATEX)}}}")
        return "\n".join(lines) + "\n"
