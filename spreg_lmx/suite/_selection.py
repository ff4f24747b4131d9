"""From the ``tests`` and ``durbin`` arguments to the tests and columns that apply."""

from collections.abc import Callable, Collection, Iterable

from .._typing import Names
from ..forms._scores import Family
from ..inputs._layout import Dataset
from ..inputs._options import as_list, check_choice, check_names
from ..results._distributions import ALTERNATIVES
from ._borders import across_borders
from ._catalog import CLASSIC, TESTS, names_in

Obstacle = Callable[[str], str | None]


def _why_not(name: str, alternative: str | None, obstacle: Obstacle) -> str | None:
    if alternative is not None:
        check_choice("alternative", alternative, ALTERNATIVES)
    if alternative == "less" and TESTS[name].kind in ("variance", "mixture"):
        return "a variance cannot be negative, so alternative='less' has no meaning"
    return obstacle(name)


def applicable(
    names: Iterable[str], alternative: str | None, obstacle: Obstacle
) -> list[str]:
    """Return those of some tests that apply."""
    return [name for name in names if _why_not(name, alternative, obstacle) is None]


def choose(
    tests: Names,
    choices: Collection[str],
    default: Iterable[str],
    alternative: str | None,
    obstacle: Obstacle,
) -> list[str]:
    """Refuse a named test that does not apply; leave one out of a default or "all"."""
    if tests is None or (isinstance(tests, str) and tests == "all"):
        wanted = list(default if tests is None else choices)
        # If none applies, the error test's reason is the one that they all share.
        names = applicable(wanted, alternative, obstacle) or sorted(
            wanted, key=lambda name: name != "error"
        )
    else:
        names = check_names("tests", tests, choices)
    for name in names:
        if why := _why_not(name, alternative, obstacle):
            raise ValueError(f"The test {name!r} does not apply: {why}.")
    return names


def obstacle(data: Dataset, family: Family, name: str) -> str | None:
    """Say why a family lacks a test, or why it does not suit the data."""
    test = TESTS[name]
    if (formula := test.formulas.get(family.key)) is None:
        kind = f"{family.centering} OPG" if family.centering else family.name
        return f"it has no {kind} form; those that do are {', '.join(names_in(family))}"
    reasons = (need(data, family) for need in (*test.needs, *formula.needs))
    return next(filter(None, reasons), None) or across_borders(test, family)


def default_tests(data: Dataset, family: Family) -> list[str]:
    """Return a family's default tests, some of which may not suit the data."""
    defaults = ((n, TESTS[n].formulas[family.key].default) for n in names_in(family))
    return [name for name, d in defaults if (d(data) if callable(d) else d)]


def select(
    data: Dataset, family: Family, tests: Names, alternative: str | None
) -> list[str]:
    """Return the tests of one family that a call asks for."""
    named = as_list(tests)
    if tests is not None and not isinstance(tests, str):
        tests = named
    # A test of another family is refused with its reason, a misspelt one with the list.
    foreign = [
        name
        for name in names_in(CLASSIC)
        if family.name != "serial"
        and any(isinstance(n, str) and n == name for n in named)
    ]
    return choose(
        tests,
        dict.fromkeys([*names_in(family), *foreign]),
        default_tests(data, family),
        alternative,
        lambda name: obstacle(data, family, name),
    )
