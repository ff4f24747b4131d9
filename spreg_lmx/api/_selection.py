"""From the ``tests`` argument to the tests that apply."""

from collections.abc import Callable, Collection, Iterable

from .._typing import Names
from ..inputs._dataset import NO_MEANS, Dataset
from ..inputs._options import as_list, check_choice, check_names
from ..results._catalog import SPECS
from ..results._result import ALTERNATIVES
from ._families import CLASSIC, DURBIN, EFFECTS_TESTS, SPATIAL, Family

Obstacle = Callable[[str], str | None]


def choose(
    tests: Names,
    choices: Collection[str],
    default: Iterable[str],
    alternative: str | None,
    obstacle: Obstacle,
) -> list[str]:
    """Refuse a named test that does not apply; leave one out of a default or "all"."""
    if alternative is not None:
        check_choice("alternative", alternative, ALTERNATIVES)

    def why_not(test: str) -> str | None:
        if alternative == "less" and SPECS[test].kind in ("variance", "mixture"):
            return "a variance cannot be negative, so alternative='less' has no meaning"
        return obstacle(test)

    if tests is None or (isinstance(tests, str) and tests == "all"):
        wanted = list(default if tests is None else choices)
        names = [test for test in wanted if why_not(test) is None] or wanted
    else:
        names = check_names("tests", tests, choices)
    for test in names:
        if why := why_not(test):
            raise ValueError(f"The test {test!r} does not apply: {why}.")
    return names


def data_obstacle(data: Dataset, test: str) -> str | None:
    """Say why a test does not suit the data, if it does not."""
    if data.effects is not None and test in ("moran", "components", *DURBIN):
        return "it is defined for a cross-section, and these data are a panel"
    if test in (*EFFECTS_TESTS, "remainder_error"):
        if data.effects is None:
            return "it needs a panel, and these data are a cross-section"
        if data.demeaned:
            return f"it needs raw data, but {NO_MEANS}"
    return None


def family_obstacle(family: Family, test: str) -> str | None:
    """Say why a family lacks a test, if it does."""
    if test in family.tests:
        return None
    kind = f"{family.centering} OPG" if family.centering else family.name
    return f"it has no {kind} form; those that do are {', '.join(family.tests)}"


def default_tests(family: Family, data: Dataset) -> list[str]:
    """Return a family's default tests, some of which may not suit the data."""
    if family.name == "opg":
        return ["error", "lag", "joint"]
    if family != CLASSIC:
        return [*SPATIAL, "components"]
    suited = {"lag": "error_given_lag", "error": "lag_given_error"}
    return ["moran", *SPATIAL, "components", *(suited[term] for term in data.terms)]


def select(
    family: Family, data: Dataset, tests: Names, alternative: str | None
) -> list[str]:
    """Return the tests of one family that a call asks for."""
    named = as_list(tests)
    if tests is not None and not isinstance(tests, str):
        tests = named
    # A test of another family is refused with its reason, a misspelt one with the list.
    foreign = [
        test
        for test in CLASSIC.tests
        if any(isinstance(n, str) and n == test for n in named)
    ]
    return choose(
        tests,
        dict.fromkeys([*family.tests, *foreign]),
        default_tests(family, data),
        alternative,
        lambda test: family_obstacle(family, test) or data_obstacle(data, test),
    )
