"""The hypotheses of Wald tests: the user's own, and those that give simpler models."""

import ast
import math
import re
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from .._typing import Array
from ..inputs._options import first_few, nearest
from ..linalg._algebra import lagged
from ..regression._durbin import ROUNDED
from ._equation import NOTHING, Equation, Quantities

_LONGEST = 100_000  # characters of text
_SYNTAX = (
    "Write linear equations with commas between them, such as 'a = 0, b + 2 * c = 1', "
    "and put a name with spaces or signs in backticks."
)
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_UNKNOWN = r"[^\W\d][\w.]*(?:\([^=]*?\)|\[.*?\])?"


def _with_placeholders(text: str, names: Sequence[str]) -> str:
    """Put ``_3`` for the fourth parameter, so that Python can parse the text.

    formulaic's parser cannot read ``a = -1``, and takes ``a = b = 0`` for ``a = b``.
    """
    plain = [name for name in names if not re.fullmatch(rf"{_NUMBER}|\W*", name)]
    known = "|".join(map(re.escape, sorted(plain, key=len, reverse=True))) or "(?!)"
    squeezed = {_squeezed(name): name for name in names}

    def placeholder(match: re.Match[str]) -> str:
        if match["number"]:
            return match[0]
        name = match["quoted"] or match[0]
        name = name if name in names else squeezed.get(_squeezed(name), name)
        if name not in names:
            raise ValueError(
                f"The constraints name {name!r}, which is no parameter of this fit. "
                f"{nearest(name, names)}"
            )
        return f" _{names.index(name)} "

    quoted, ended = "`(?P<quoted>[^`]+)`", r"(?![\w.(\[])"
    pattern = f"(?:{known}){ended}|{quoted}|(?P<number>{_NUMBER})|{_UNKNOWN}"
    return re.sub(pattern, placeholder, text)


def _squeezed(name: str) -> str:
    return re.sub(r"\s", "", name).replace("**", "^")


def _linear(node: ast.expr, count: int) -> Array:
    """Return an expression's multiples of the parameters, and then its constant."""
    match node:
        case ast.Name(name):
            return np.eye(1, count + 1, int(name[1:]))[0]
        case ast.Constant(int() | float() as number) if math.isfinite(number):
            return float(number) * np.eye(1, count + 1, count)[0]
        case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
            return _linear(operand, count) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(left, operator, right):
            a, b = _linear(left, count), _linear(right, count)
            match operator:
                case ast.Add():
                    return a + b
                case ast.Sub():
                    return a - b
                case ast.Mult() if not (a[:-1].any() and b[:-1].any()):
                    return a * b[-1] if a[:-1].any() else b * a[-1]
                case ast.Div() if b[-1] and not b[:-1].any():
                    return a / b[-1]
    raise SyntaxError


def _parsed(text: str, names: Sequence[str]) -> list[Array]:
    """Return each constraint as an expression that is zero; a chain has several."""
    if len(text) > _LONGEST:
        raise ValueError(
            f"The constraints have {len(text):,} characters, and the limit is "
            f"{_LONGEST:,}. Give them as a list."
        )
    rows: list[Array] = []
    for constraint in filter(str.strip, _with_placeholders(text, names).split(",")):
        try:
            sides = [
                _linear(ast.parse(" ".join(side.split()), mode="eval").body, len(names))
                for side in re.split("==?", constraint)
            ]
        except (SyntaxError, RecursionError, OverflowError):
            raise ValueError(
                f"Cannot read the constraints {text!r}. {_SYNTAX}"
            ) from None
        rows += list(-np.diff(sides, axis=0)) or sides
    return rows


def _written(row: Array, names: Sequence[str]) -> str:
    row = row * np.sign(next(iter(row[row != 0]), 1)) + 0.0
    terms = (
        f"{'-' if a < 0 else '+'} {f'{abs(a):g} ' * bool(abs(a) != 1)}{name}"
        for a, name in zip(row, names, strict=False)
        if a
    )
    return f"{' '.join(terms).removeprefix('+ ') or 0} = {0 - row[-1]:g}"


def read_constraints(
    constraints: object, names: Sequence[str]
) -> tuple[Array, Array, str]:
    """Return the R and r of R theta = r, and those equations as text."""
    texts: list[Any]
    if isinstance(constraints, Mapping):
        if not all(isinstance(value, Real) for value in constraints.values()):
            raise TypeError(
                f"constraints must map expressions to numbers; got {constraints!r}."
            )
        texts = [f"{key} = {float(value)!r}" for key, value in constraints.items()]
    else:
        texts = (
            [*constraints] if isinstance(constraints, list | tuple) else [constraints]
        )
    if not all(isinstance(text, str) for text in texts):
        raise TypeError(
            "constraints must be text, a list of texts or a mapping from expressions "
            f"to numbers; got {type(constraints).__name__}. {_SYNTAX}"
        )
    rows = np.array([row for text in texts for row in _parsed(text, names)])
    if not len(rows) or not np.isfinite(rows).all():
        raise ValueError(f"Cannot read the constraints {constraints!r}. {_SYNTAX}")
    written = [_written(row, names) for row in rows]
    sizes = np.abs(rows).max(axis=0)
    scaled = rows / np.where(sizes > 0, sizes, 1)
    for i, text in enumerate(written):
        if not rows[i, :-1].any():
            raise ValueError(f"The constraint {text!r} holds no parameter. {_SYNTAX}")
        if np.linalg.matrix_rank(scaled[: i + 1, :-1]) <= i:
            same = np.linalg.matrix_rank(scaled[: i + 1]) <= i
            raise ValueError(
                f"The constraint {text!r} {'repeats' if same else 'contradicts'} those "
                f"before it, {first_few(written[:i])}. Leave one of them out."
            )
    return rows[:, :-1], -rows[:, -1], ", ".join(written)


def linear(matrix: Array, targets: Array | float = 0.0) -> Quantities:
    """Return R theta - r."""
    return lambda values: (matrix @ values - targets, matrix)


def common_factor(equation: Equation, durbin: Sequence[int]) -> Quantities | str:
    """Return what is zero if a Durbin model is the error model, or why it cannot be.

    Multiplied by A, the error model is y = lag Wy + X beta - lag WX beta + e. So the
    slopes at the positions `durbin` are -lag C beta, where C holds their columns'
    shares in WX. It is a selection of rows, unless some lags are collinear.
    """
    data, count = equation.data, len(equation.names)
    own = [at for at in range(len(equation.columns)) if at not in durbin]
    described = [data.columns[equation.columns[at]] for at in own]
    x = equation.all_columns[..., [equation.columns[at] for at in own]]
    shares, rest = equation.explain(lagged(data.lag, x))
    # A large factor counts among the effects, whose lags no Durbin model has.
    allowed = {"constant": ROUNDED, "effect": np.inf}
    if lacking := [
        column.name
        for column, left in zip(described, rest, strict=True)
        if left > allowed.get(column.role, NOTHING)
    ]:
        return (
            f"the error model implies a spatial lag of {first_few(lacking)}, which "
            "this fit lacks"
        )
    c = np.zeros((len(durbin), count))
    c[:, own] = shares[list(durbin)]
    c[:, [at for at, j in zip(own, described, strict=True) if j.role == "effect"]] = 0
    theta, lag = np.eye(count)[list(durbin)], equation.position("lag")

    def gaps(values: Array) -> tuple[Array, Array]:
        gradients = theta + values[lag] * c
        found = gradients @ values
        gradients[:, lag] += c @ values
        return found, gradients

    return gaps


def common_factor_notes(equation: Equation) -> list[str]:
    """Say what the test of the common factor is, and when it is only approximate."""
    data, sums = equation.data, equation.data.lag.sum(axis=1)
    notes = ["SEM is tested by the common factor: each W_x equals -lag times x."]
    uneven = np.ptp(sums) > ROUNDED * np.abs(sums).max()
    stacked = data.effects == "fixed" and data.cells is not None
    if (
        data.factors
        or data.having("effect")
        or stacked
        or (data.time_effects and uneven)
    ):
        notes.append(
            "That test is approximate here, as the error model also implies spatial "
            "lags of the effects, which SDM does not have."
        )
    return notes
