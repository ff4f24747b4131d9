"""The classic tests against spreg's own, computed by the installed version."""

import pytest
import spreg
from libpysal import weights

import spreg_lmx as lmx
from tests.dense import problems

SPREG_NAMES = {
    "error": "lme",
    "lag": "lml",
    "robust_error": "rlme",
    "robust_lag": "rlml",
    "joint": "sarma",
    "wx": "lmwx",
    "robust_wx": "rlmwx",
    "durbin_robust_lag": "rlmdurlag",
    "durbin_joint": "lmspdurbin",
    "slx_error_joint": "lmslxerr",
}


@pytest.fixture(scope="module", params=["columbus", "row-standardized", "unscaled"])
def fitted(request, columbus):
    if request.param == "columbus":
        return columbus
    p = problems.simulate(request.param, 40)
    w = weights.full2W(p.w, silence_warnings=True)
    return spreg.OLS(p.y[:, None], p.x[:, 1:]), w


@pytest.mark.parametrize(("name", "theirs"), SPREG_NAMES.items())
def test_lm_tests(fitted, name, theirs):
    expected = getattr(spreg.LMtests(*fitted), theirs)
    # spreg never lags the constant.
    result = lmx.lm_classic(*fitted, tests=name, durbin=fitted[0].name_x[1:])[name]
    assert (result.chi2, result.pvalue) == pytest.approx(expected, rel=1e-8)


def test_moran(fitted):
    expected = spreg.MoranRes(*fitted, z=True)
    result = lmx.lm_classic(*fitted)["moran"]
    assert result.statistic == pytest.approx(expected.zI, rel=1e-8)
    assert result.pvalue == pytest.approx(expected.p_norm, rel=1e-8)
    assert lmx.moran_exact(*fitted).estimate == pytest.approx(expected.I, rel=1e-8)
