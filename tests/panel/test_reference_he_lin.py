"""He and Lin (2015), Table 9: the cigarette data with rook weights throughout."""

import pytest

import spreg_lmx as lmx
from tests.dense import classic, problems
from tests.dense.compare import ITERATIVE, panel_of, printed

TABLE_9 = {
    "effects_joint": "12559",
    "effects": "12471",
    "effects_given_lag": "12471",
    "pooled_joint": "88.13",
    "random_joint": "172.81",
    "pooled_error": "76.35",
    "pooled_robust_error": "51.78",
    "pooled_error_given_lag": "32.39",
    "random_error": "138.96",
    "random_robust_error": "126.82",
    "pooled_lag": "36.35",
    "random_lag": "45.99",
    "random_robust_lag": "33.85",
}

# Two entries are cut after two decimals, not rounded; splm gives 11.7793 for the first.
TRUNCATED = {"pooled_robust_lag": 11.77, "random_error_given_lag": 94.01}

# The table's LMc, LMe, LMm and LMo, which the paper's own formulas do not give.
ERRATA = {
    "effects_given_error": (12207, classic.effects_given, ["error"]),
    "effects_given_both": (1354.7, classic.effects_given, ["lag", "error"]),
    "pooled_lag_given_error": (1147.00, classic.lag_given_error, []),
    "random_lag_given_error": (133.96, classic.lag_given_error, ["effects"]),
}


@pytest.fixture(scope="module")
def results(cigar):
    return lmx.lm_panel(panel_of(cigar, effects="pooled"), cigar.w)


@pytest.mark.parametrize("name", TABLE_9)
def test_published_value(results, name):
    assert results[name].chi2 == printed(TABLE_9[name])


@pytest.mark.parametrize("name", TRUNCATED)
def test_published_value_that_was_truncated(results, name):
    assert 0 <= results[name].chi2 - TRUNCATED[name] < 0.01


@pytest.mark.parametrize("name", ERRATA)
def test_erratum_follows_the_formula(results, cigar, name):
    in_table, formula, terms = ERRATA[name]
    z = formula(problems.from_panel_data(cigar), *terms)
    assert results[name].statistic == pytest.approx(z, rel=ITERATIVE)
    assert z**2 != pytest.approx(in_table, rel=0.01)
