"""A result names each method that the size of the data has chosen, and no other."""

import numpy as np
import pytest

import spreg_lmx as lmx
from spreg_lmx import designs

from ..cases import draw

pytestmark = pytest.mark.filterwarnings("ignore::spreg_lmx.DataWarning")

CHOICES = {
    "neighbours": "fitted values of direct neighbours only",
    "no square": "quadratic scores use W alone",
    "variances": "what they take from each unit's variance",
    "signs": "averages over fixed random signs",
}
LATTICE = designs.lattice_weights(10, 10)


def named(result):
    return {key for key, text in CHOICES.items() if text in " ".join(result.notes)}


def note_on(result, choice):
    (note,) = (note for note in result.notes if CHOICES[choice] in note)
    return note


def named_by_all(model, w, spec):
    """Return what the estimate, its misfit tests and its conditional test all name."""
    test = {"SAR": "error_given_lag", "SEM": "lag_given_error"}[spec]
    found = named(lmx.estimate(model, w, spec))
    assert named(lmx.lm_misfit(model, w, spec, tests="curvature")) == found
    assert named(lmx.lm_opg(model, w, tests=test)) == found
    return found


def with_columns(count, absorb):
    """Return 100 rows with so many regressors and effects, the constant among them."""
    y, x = draw(units=100)
    if absorb:
        return lmx.CrossSection(y, x, absorb=np.arange(100) % (count - 2))
    more = np.random.default_rng(1).normal(size=(100, count - 3))
    return lmx.CrossSection(y, np.c_[x, more])


@pytest.mark.parametrize("absorb", [False, True])
def test_the_lags_instrument_changes_past_half_the_root_of_the_rows(absorb):
    few, many = with_columns(5, absorb), with_columns(6, absorb)
    assert named_by_all(few, LATTICE, "SAR") == set()
    assert named_by_all(many, LATTICE, "SAR") == {"neighbours"}
    assert named_by_all(many, LATTICE, "SEM") == set()
    note = note_on(lmx.estimate(many, LATTICE, "SAR"), "neighbours")
    assert "With 6 regressors and effects for 100 observations" in note


def test_a_note_lists_the_tests_that_it_concerns():
    results = lmx.lm_opg(with_columns(6, False), LATTICE, tests="all")
    assert note_on(results, "neighbours").endswith(": error_given_lag, wx_given_lag.")


def test_small_districts_change_the_plain_score_of_the_lag_too():
    w = designs.lattice_weights(1, 120)
    small, large = (
        lmx.CrossSection(*draw(units=120), absorb=np.arange(120) // size)
        for size in (3, 40)
    )
    assert named(lmx.lm_opg(small, w, tests="lag")) == {"neighbours"}
    assert named(lmx.lm_opg(small, w, tests="error")) == set()
    assert named(lmx.lm_opg(large, w, tests="lag")) == set()
    assert named_by_all(small, w, "SEM") == {"variances"}
    assert named_by_all(large, w, "SEM") == set()


def linking_all(units):
    """Return weights for which WW takes N(N - 1)^2 products."""
    w = 0.5 ** np.abs(np.subtract.outer(*[np.arange(units)] * 2)) - np.eye(units)
    return w / w.sum(axis=1, keepdims=True)


@pytest.mark.parametrize("spec", ["SAR", "SEM"])
@pytest.mark.parametrize(("periods", "most"), [(1, 126), (2, 100)])
def test_the_square_is_left_out_past_two_million_products(periods, most, spec):
    container = lmx.Panel if periods > 1 else lmx.CrossSection
    for units, expected in ((most, set()), (most + 1, {"no square"})):
        model = container(*draw(periods, units))
        assert named_by_all(model, linking_all(units), spec) == expected


def test_only_the_weights_of_an_estimated_term_need_their_square():
    model, full = lmx.CrossSection(*draw(units=130)), linking_all(130)
    w = designs.lattice_weights(10, 13)
    assert named(lmx.estimate(model, w, "SAR", w_error=full)) == set()
    assert named(lmx.estimate(model, w, "SEM", w_error=full)) == {"no square"}
    assert named(lmx.estimate(model, full, "SAR", method="ml")) == set()
    assert named(lmx.lm_opg(model, full, tests=["error", "lag", "joint"])) == set()


def test_the_traces_are_averages_past_a_million_rows_times_effects():
    w, (y, x) = designs.lattice_weights(100, 100, contiguity="rook"), draw(units=10_000)
    most, more = (
        lmx.CrossSection(y, x, absorb=np.arange(10_000) % levels)
        for levels in (100, 101)
    )
    assert named(lmx.lm_opg(most, w, tests="lag_given_error")) == set()
    assert named_by_all(more, w, "SEM") == {"signs"}
    assert named(lmx.estimate(more, w, "SAR")) == {"neighbours"}
    results = lmx.lm_opg(more, w, tests="lag_given_error")
    assert "Beside 101 effects" in note_on(results, "signs")


@pytest.mark.parametrize(("binary", "expected"), [(False, set()), (True, {"signs"})])
def test_time_effects_need_no_averages_if_the_row_sums_are_equal(binary, expected):
    w = designs.lattice_weights(6, 17)
    model = lmx.Panel(*draw(100, 102), effects="pooled", time_effects=True)
    results = lmx.lm_opg(model, 1.0 * (w > 0) if binary else w, tests="lag_given_error")
    assert named(results) == expected
