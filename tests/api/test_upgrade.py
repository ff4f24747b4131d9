"""The upgraded copy of a spreg model."""

import pytest
from scipy.stats import chi2

import spreg_lmx as lmx

from ..cases import draw, fit, labelled, ring

W = labelled(ring())


@pytest.mark.parametrize(
    ("name", "periods"),
    [("OLS", 1), ("ML_Lag", 1), ("Panel_FE_Error", 4), ("PanelFE", 4)],
)
def test_the_copy_gains_the_tests_and_the_original_does_not(name, periods):
    model = fit(name, *draw(periods), w=W)
    before = dict(vars(model))
    better, results = lmx.upgrade(model, W), lmx.lm_standardized(model, W)
    assert vars(model).keys() == before.keys() and model.summary == before["summary"]
    assert type(better) is type(model) and better.betas is not model.betas
    assert better.summary.startswith(model.summary.rsplit("\n=", 1)[0])
    assert (
        str(results) in better.summary
        and "END OF REPORT" in better.summary.splitlines()[-1]
    )
    assert better.slm_lag == (results["lag"].chi2, results["lag"].pvalue)
    assert chi2.sf(better.slm_sarma[0], 2) == pytest.approx(better.slm_sarma[1])
    assert hasattr(better, "slm_components") == (periods == 1)


def test_a_second_upgrade_replaces_the_first():
    model, other = fit("OLS", *draw()), ring(seed=1)
    twice = lmx.upgrade(lmx.upgrade(model, W), other)
    assert twice.summary == lmx.upgrade(model, other).summary


def test_plain_data_have_no_summary_to_extend():
    with pytest.raises(TypeError, match="lm_standardized"):
        lmx.upgrade(lmx.CrossSection(*draw()), W)
