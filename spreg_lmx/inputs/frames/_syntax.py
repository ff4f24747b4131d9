"""The text of a formula becomes terms, and each factor of a term becomes Python.

formulaic finds the factors and expands the terms. It never parses a factor's code,
because it would read R's ``^`` and ``&`` as Python does.
"""

import ast
import io
import keyword
import tokenize
from collections.abc import Container, Sequence
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    from formulaic.parser.types import Token

Term: TypeAlias = tuple[str, ...]  # the code of each factor
INTERCEPT: Term = ("1",)
INSTRUMENTS = (
    "Write instruments as in 'y ~ x | endogenous ~ instrument', or name the columns of "
    "endogenous regressors in yend, and those of their instruments in q."
)
# Python's words bind as loosely as R's signs do, which Python's own signs do not.
_FROM_R = {"^": "**", "&": "and", "|": "or", "!": "not"}
_FROM_STATA = {
    "L": "lag({}, {})", "F": "lead({}, {})", "I": "C({})", "C": "I({})",
    "S": "diff({}, {})", "D": "diff({}, 1, {})",
}  # fmt: skip


def quoted(name: str) -> str:
    """Return the code that stands for a column."""
    return name if name.isascii() and name.isidentifier() else f"`{name}`"


def written(terms: Sequence[Term]) -> str:
    """Return terms as the text of a formula."""
    return " + ".join(":".join(t) for t in terms if t != INTERCEPT) or "1"


def label(code: str) -> str:
    """Return the name under which a factor is reported."""
    if code == "Intercept":  # formulaic would take the column for its own
        return "`Intercept`"
    return code[1:-1] if code[0] == code[-1] == "`" and code.count("`") == 2 else code


def _tokens(text: str) -> list["Token"]:
    from formulaic.parser.algos.tokenize import tokenize as formula_tokens

    return list(formula_tokens(text))


def _code(token: "Token") -> str:
    """Return a factor's code, spaced as formulaic reports it where that is safe."""
    if token.kind.value == "name":
        return quoted(token.token)
    if "^" in token.token or not token.token.isascii():
        return token.token
    try:
        return ast.unparse(ast.parse(token.token))
    except SyntaxError:
        return token.token


def split_formula(formula: str) -> dict[str, str]:
    """Return the parts of ``y ~ x | absorb | yend ~ q`` by those names."""
    sides: list[list[str]] = [[]]
    start = depth = 0
    for token in _tokens(formula):
        if token.kind.value == "context":
            depth += 1 if token.token in "([" else -1
        elif token.kind.value == "operator":
            if depth and token.token[0] in "~=":
                raise ValueError(f"It has a second '~' or an '='. {INSTRUMENTS}")
            if not depth and token.token[0] in "~|":
                sides[-1].append(formula[start : token.source_start].strip())
                sides += [[]] * (token.token[0] == "~")
                start = token.source_start + 1
    sides[-1].append(formula[start:].strip())
    match sides:
        case [[y], [x, *absorb]] if y and len(absorb) < 2:
            parts = {"y": _response(y), "x": x}
        case [[y], [x, *absorb, yend], [q]] if y and len(absorb) < 2:
            parts = {"y": _response(y), "x": x, "yend": yend, "q": q}
        case [[y], _, *_] if y:
            raise ValueError(f"It has too many parts. {INSTRUMENTS}")
        case _:
            raise ValueError("It needs one response, as in 'y ~ x'.")
    return parts | {"absorb": absorb[0] if absorb else "0"}


def _response(text: str) -> str:
    """Return the code of the left side, which is arithmetic, as in R."""
    tokens = _tokens(text)
    kinds = [t.token if t.kind.value != "python" else "name" for t in tokens]
    if set(kinds[1::2]) == {"+"} and all(t.kind.value != "value" for t in tokens):
        raise ValueError(
            f"The left side must be one numeric column. Test each response in turn, or "
            f"write I({text}) for their sum."
        )
    return _code(tokens[0]) if len(tokens) == 1 else text


def read_terms(
    text: str, others: Sequence[str] = (), cross: bool = False
) -> list[Term]:
    """Expand one part of a formula, in which a dot stands for the columns `others`.

    With `cross`, ``a^b`` is the interaction of two factors, as after fixest's bar.
    """
    from formulaic import Formula

    keys: dict[str, str] = {}  # for each factor, a name that formulaic leaves alone
    words: list[str] = []

    def key(code: str) -> str:
        return keys.setdefault(code, f"v{len(keys)}")

    def expand(words: list[str]) -> list[Term]:
        terms, codes = Formula(" ".join(words)), {k: code for code, k in keys.items()}
        return [tuple(codes.get(f.expr, f.expr) for f in t.factors) for t in terms]

    for token in _tokens(text):
        kind, word = token.kind.value, token.token
        if kind in ("name", "python"):
            word = key(_code(token))
            if words[-2:] in ([word, "*"], [word, ":"]):
                raise _not_a_power(_code(token), "2")
        elif word == ".":
            if not others:
                raise ValueError(f"No columns are left for its '.'. {INSTRUMENTS}")
            word = f"({' + '.join(key(quoted(name)) for name in others)})"
        elif word in ("^", "**") and cross:
            word = ":"
        elif word[0] in "#$":
            raise ValueError("Write a:b for a#b, a*b for a##b, and x for df$x.")
        elif words and words[-1].startswith(("^", "**")):
            base = _last_operand(words[:-1])
            if len(expand(["0 +", *base])) < 2:
                codes = {k: code for code, k in keys.items()}
                power = words[-1].lstrip("^*") + word
                raise _not_a_power("".join(codes.get(w, w) for w in base), power)
        words.append("%in%" if word == "in" else word)
    return expand(words)


def removed_in_vain(
    text: str, terms: Sequence[Term], columns: Sequence[object]
) -> list[str]:
    """Return the factors that are in no term, though only a minus names them."""
    tokens = _tokens(text)
    codes = [_code(t) for t in tokens if t.kind.value in ("name", "python")]
    known = {code for term in terms for code in term}
    if any(token.token == "." for token in tokens):
        known |= {quoted(str(name)) for name in columns}
    return [label(c) for c in codes if codes.count(c) == 1 and c not in known]


def _last_operand(words: list[str]) -> list[str]:
    tails = (words[-length:] for length in range(1, len(words) + 1))
    return next((tail for tail in tails if tail.count("(") == tail.count(")")), words)


def _not_a_power(base: str, power: str) -> ValueError:
    return ValueError(
        f"Outside I(), crossing {base} with itself gives {base} again. For a power "
        f"write I({base}^{power})."
    )


def as_python(code: str, columns: Container[str]) -> ast.expr:
    """Parse a factor that may use R's operators, and names that Python forbids."""
    pieces = code.split("`")
    pieces[1::2] = [f"Q({name!r})" for name in pieces[1::2]]
    words: list[str] = []
    lines = io.StringIO(f"({''.join(pieces)})").readline
    for word in (token.string for token in tokenize.generate_tokens(lines)):
        if words[-2:] in (["as", "."], ["is", "."]):  # as.factor, is.na
            words[-2:] = [f"{words[-2]}_{word}"]
        elif word in columns and (keyword.iskeyword(word) or not word.isascii()):
            words.append(f"Q({word!r})")
        elif word.strip():
            words.append(_FROM_R.get(word, word))
    return ast.parse(" ".join(words), mode="eval").body


def from_stata(name: str, columns: Container[str]) -> str | None:
    """Return the code for a name such as ``L2.x``, ``L.D.x`` or ``i.region``."""
    prefix, _, rest = name.partition(".")
    form, count = _FROM_STATA.get(prefix[:1].upper(), ""), prefix[1:]
    known = form and (not count or (count.isdigit() and form.count("{}") == 2))
    if known and (rest in columns or from_stata(rest, columns)):
        return form.format(quoted(rest), count or 1)
    return None
