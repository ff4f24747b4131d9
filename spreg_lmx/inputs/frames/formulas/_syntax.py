"""The text of a formula becomes terms, and each factor of a term becomes Python.

formulaic finds the factors. The terms are expanded here, by R's rules, and counted as
they grow.
"""

import ast
import keyword
import re
from collections.abc import Container, Iterable, Sequence
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    from formulaic.parser.types import Token

Term: TypeAlias = tuple[str, ...]  # the code of each factor
Terms: TypeAlias = dict[frozenset[str], Term]  # in order; a:b and b:a are one
INTERCEPT: Term = ("1",)
MOST_TERMS = 5_000
_MOST_PAIRS = 1_000_000  # of terms that one operator may cross
_LEVELS = ("*/", "%", ":", "^")  # the operators that bind tighter than a sum, as in R
INSTRUMENTS = (
    "Write instruments as in 'y ~ x | endogenous ~ instrument', or name the columns of "
    "endogenous regressors in yend, and those of their instruments in q."
)
# Python's words bind as loosely as R's signs do, which Python's own signs do not.
_FROM_R = {"^": "**", "&": " and ", "|": " or ", "!": " not "}
_PIECES = re.compile(  # text, a name in backticks, a name with any dots, or R's sign
    r"""'(?:\\.|[^'])*'|"(?:\\.|[^"])*"|`[^`]*`|(?<![\w.])[^\W\d][\w.]*|!(?!=)|[\^&|]"""
)
_FROM_STATA = {
    "L": "lag({}, {})", "F": "lead({}, {})", "I": "C({})", "C": "continuous({})",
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
    if code == "Intercept":  # which would pass for the constant
        return "`Intercept`"
    return code[1:-1] if code[0] == code[-1] == "`" and code.count("`") == 2 else code


def _tokens(text: str) -> list["Token"]:
    from formulaic.parser.algos.tokenize import tokenize as formula_tokens

    tokens: list[Token] = []
    for token in formula_tokens(text):
        start = token.source_start
        if start and re.match(r"[)\]`]\.[^\W\d]", text[start - 1 :]):
            last = tokens[-1]  # formulaic parts x.groupby(g).shift() at the second dot
            if last.kind.value in ("name", "python"):
                last.token, last.kind = _code(last) + token.token, "python"
                continue
        tokens.append(token)
    return tokens


def _code(token: "Token") -> str:
    """Return a factor's code, spaced as formulaic reports it where that is safe."""
    if token.kind.value == "name":
        return quoted(token.token)
    if "^" in token.token or not token.token.isascii():
        return token.token
    try:
        return ast.unparse(ast.parse(token.token))
    except (SyntaxError, RecursionError):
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
    words: list[tuple[str, str]] = []  # each with its kind
    for token in _tokens(text):
        if token.token == ".":
            if not others:
                raise ValueError(f"No columns are left for its '.'. {INSTRUMENTS}")
            sums = [w for n in others for w in (("sign", "+"), ("factor", quoted(n)))]
            words += [("sign", "("), *sums[1:], ("sign", ")")]
        elif token.kind.value in ("name", "python", "value"):
            words.append(("factor", _code(token)))
        elif token.token[0] in "#$":
            raise ValueError("Write a:b for a#b, a*b for a##b, and x for df$x.")
        else:
            signs = token.token.replace("**", "^").replace("^", ":" if cross else "^")
            words += [("sign", sign) for sign in ("%" if signs == "in" else signs)]
    parser = _Parser(words)
    terms = list(parser.sum().values()) if words else []
    parser.expect("")
    if numbers := [t[0] for t in terms if _is_number(t) and t[0] not in ("0", "1")]:
        raise SyntaxError(f"The number {numbers[0]} is no term")
    first = [] if ("0",) in terms else [INTERCEPT]
    return first + sorted((t for t in terms if not _is_number(t)), key=len)


class _Parser:
    """Expands terms from left to right. The term 0 stands for "no intercept"."""

    def __init__(self, words: list[tuple[str, str]]) -> None:
        self._words, self._at = [*words, ("sign", "")], 0

    def _sign(self, among: str) -> str:
        """Take the next word if it is one of some signs."""
        kind, word = self._words[self._at]
        found = word if kind == "sign" and word in among else ""
        self._at += bool(found)
        return found

    def expect(self, sign: str) -> None:
        if not self._sign(sign) and self._words[self._at] != ("sign", sign):
            raise self._unexpected()

    def _unexpected(self) -> SyntaxError:
        word = self._words[self._at][1]
        return SyntaxError(f"{word!r} is out of place" if word else "It ends too soon")

    def sum(self) -> Terms:
        terms: Terms = {}
        signs = "".join(iter(lambda: self._sign("+-"), "")) or "+"
        while signs:
            for key, term in self._product().items():
                added = signs.count("-") % 2 == 0
                if _is_number(term):  # - 1 is + 0, and the last of them counts
                    other = {"0": "1", "1": "0"}.get(term[0], term[0])
                    number, gone = (term[0], other) if added else (other, term[0])
                    terms.pop(frozenset([gone]), None)
                    terms |= _terms([(number,)])
                elif added:
                    terms.setdefault(key, term)
                else:
                    terms.pop(key, None)
            _check_count(len(terms), MOST_TERMS)
            signs = "".join(iter(lambda: self._sign("+-"), ""))
        return terms

    def _product(self, level: int = 0) -> Terms:
        if level == len(_LEVELS):
            return self._atom()
        start, left = self._at, self._product(level + 1)
        while sign := self._sign(_LEVELS[level]):
            negative = sign == "^" and self._sign("-")
            right = self._product(level + 1)
            text = "".join(word for _, word in self._words[start : self._at])
            left = _combined(sign, left, {} if negative else right, text)
        return left

    def _atom(self) -> Terms:
        if opening := self._sign("(["):
            terms = self.sum()
            self.expect(")" if opening == "(" else "]")
            return terms
        kind, word = self._words[self._at]
        if kind != "factor":
            raise self._unexpected()
        self._at += 1
        return _terms([(word,)])


def _is_number(term: Term) -> bool:
    return term[0].replace(".", "", 1).isdigit()


def _check_count(count: int, limit: int) -> None:
    if count > limit:
        raise ValueError(
            f"It expands to more than the limit of {MOST_TERMS:,} terms. Cross fewer "
            "variables, or only in pairs, as (a + b + c)^2 does."
        )


def _terms(terms: Iterable[Term]) -> Terms:
    distinct: Terms = {}
    for term in terms:
        distinct.setdefault(frozenset(term), tuple(dict.fromkeys(term)))
        _check_count(len(distinct), MOST_TERMS)
    return distinct


def _crossed(left: Sequence[Term], right: Sequence[Term]) -> list[Term]:
    _check_count(len(left) * len(right), _MOST_PAIRS)
    return list(_terms(one + two for one in left for two in right).values())


def _combined(sign: str, first: Terms, second: Terms, text: str) -> Terms:
    """Apply an operator to two sets of terms, unless `text` looks like arithmetic."""
    left, right = (
        [t for t in s.values() if not _is_number(t)] for s in (first, second)
    )
    numbers = [t for s in (first, second) for t in s.values() if _is_number(t)]
    if sign == "^":
        power = "".join(t[0] for t in second.values())
        if len(left) < 2 or not power.isdigit() or not int(power):
            raise ValueError(
                f"Outside I(), ^ crosses the terms of a sum, and {text} is not that. "
                f"For a power write I({text})."
            )
        terms = left
        for _ in range(min(int(power), len(left)) - 1):
            terms = _crossed(terms, left)
        return _terms([*numbers[:-1], *terms])
    if not (left and right) or (numbers and sign != "*"):
        raise ValueError(
            f"In {text} a number would be crossed with a term. Put arithmetic inside "
            f"I(), as in I({text.replace(':', '*')})."
        )
    if sign in "*:" and len(left) == 1 and left == right:
        base = ":".join(left[0])
        raise ValueError(
            f"Outside I(), crossing {base} with itself gives {base} again. For a power "
            f"write I({base}^2)."
        )
    if sign == "*":
        return _terms([*numbers, *left, *right, *_crossed(left, right)])
    if sign == "/":
        return _terms([*left, *_crossed([sum(left, ())], right)])
    return _terms(_crossed(left, [sum(right, ())] if sign == "%" else right))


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


def as_python(code: str, columns: Container[str]) -> ast.expr:
    """Parse a factor that may use R's operators, and names that Python forbids."""

    def is_column(name: str) -> bool:
        plain = name.isascii() and name.isidentifier() and not keyword.iskeyword(name)
        numbered = re.search(r"\.\d", name) and from_stata(name, columns)
        return bool(numbered) or (name in columns and not plain)

    def translated(piece: re.Match[str]) -> str:
        if (word := piece[0])[0] in "'\"":
            return word
        if word[0] == "`":
            return f"Q({word[1:-1]!r})"
        parts = word.split(".")
        called = code[piece.end() :].lstrip().startswith("(")
        if called and parts[0] in ("as", "is"):  # as.factor, is.na
            return word.replace(".", "_", 1)
        for end in range(len(parts) - called, 0, -1):
            if is_column(name := ".".join(parts[:end])):
                return ".".join([f"Q({name!r})", *parts[end:]])
        return _FROM_R.get(word, word)

    return ast.parse(f"({_PIECES.sub(translated, code)})", mode="eval").body


def from_stata(name: str, columns: Container[str]) -> str | None:
    """Return the code for a name such as ``L2.x``, ``L.D.x`` or ``i.region``."""
    prefix, _, rest = name.partition(".")
    form, count = _FROM_STATA.get(prefix[:1].upper(), ""), prefix[1:]
    known = form and (not count or (count.isdigit() and form.count("{}") == 2))
    if known and (rest in columns or from_stata(rest, columns)):
        return form.format(quoted(rest), count or 1)
    return None
