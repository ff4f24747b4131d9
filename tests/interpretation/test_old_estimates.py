"""Estimates that 0.3.0 pickled answer the newer methods, as far as their data allow."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spreg_lmx as lmx

from ..release import release_0_3
from ..release.test_pickles import read

pytestmark = pytest.mark.filterwarnings("ignore::spreg_lmx.DataWarning")


@pytest.mark.parametrize("name", [*release_0_3.ESTIMATES, "ml"])
def test_a_saved_estimate(name):
    fit = read(f"0.3.0/estimate, {name}")
    impacts, marginal = fit.impacts(), fit.marginal_impacts()
    assert_allclose(marginal, impacts.loc[marginal.index])
    last = marginal.index[-1][0]
    total = fit.effect_of({last: 1})["estimate"].mean()
    assert total == pytest.approx(impacts.loc[(last, "total"), "estimate"])
    assert fit.wald_test(f"`{last}`").pvalue == pytest.approx(fit.pvalues[last])
    assert "OLS" in fit.nested_tests() and fit._spec in str(lmx.table([fit]))
    assert np.isfinite(fit.fitted_values).all() and 0.1 < fit.pseudo_r2 < 1
