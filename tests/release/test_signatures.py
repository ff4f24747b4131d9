"""A program written against a release's public names keeps working."""

import pytest

from .record import signatures, stored

RELEASED, TODAY = stored("signatures"), signatures()


def compatible(released, today):
    """Tell whether `today` only adds keyword-only parameters with defaults."""
    kept = [parameter for parameter in today if parameter in released]
    added = [parameter for parameter in today if parameter not in released]

    def positional(listed):
        return [name for name, kind, _ in listed if kind != "KEYWORD_ONLY"]

    return (
        len(kept) == len(released)
        and positional(today) == positional(released)
        and all(default != "required" for *_, default in added)
    )


@pytest.mark.parametrize("name", RELEASED)
def test_a_public_name_is_kept(name):
    today = TODAY[name.partition("/")[2]]
    if RELEASED[name] is not None:
        assert compatible(RELEASED[name], today)


Y, X = (["y", "POSITIONAL_OR_KEYWORD", "required"], ["x", "POSITIONAL_OR_KEYWORD", "1"])
LEVEL = ["level", "KEYWORD_ONLY", "0.05"]


@pytest.mark.parametrize(
    ("today", "allowed"),
    [
        ([Y, X, ["new", "KEYWORD_ONLY", "None"], LEVEL], True),
        ([Y, X, ["new", "KEYWORD_ONLY", "required"], LEVEL], False),
        ([Y, X, ["new", "POSITIONAL_OR_KEYWORD", "None"], LEVEL], False),
        ([Y, X, ["level", "KEYWORD_ONLY", "0.1"]], False),
        ([X, Y, LEVEL], False),
        ([Y, X], False),
    ],
)
def test_which_changes_count_as_a_break(today, allowed):
    assert compatible([Y, X, LEVEL], today) == allowed
