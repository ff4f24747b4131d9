"""The corrected tests and the robust estimator stay centred beside two factors."""

import numpy as np
import pytest

from evidence.studies import factors
from evidence.studies.centring import rejected

DESIGN = factors.Factors(300, 30, 20)


@pytest.mark.parametrize(
    "family", [factors.REFINED, factors.opg()], ids=["standardized", "opg"]
)
def test_the_size_and_the_mean_of_the_tests(family):
    for test, outcome in DESIGN.outcomes(family, ["error", "lag"], None, 1500).items():
        assert abs(outcome.values.mean()) < 0.1
        assert 0.033 < rejected(test, outcome).mean() < 0.067


@pytest.mark.slow
@pytest.mark.parametrize(("spec", "term"), [("SAR", "lag"), ("SEM", "error")])
def test_the_bias_and_the_coverage_of_the_estimates(spec, term):
    errors, covered = DESIGN.estimates(spec, term, 100)
    assert abs(errors.mean()) < 0.4 * np.std(errors)
    assert covered.mean() > 0.88
