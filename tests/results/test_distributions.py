"""The limiting distributions, against SciPy."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq

import spreg_lmx as lmx

from ..cases import draw, ring

W = ring()


def panel(error, effects):
    """Return data with an error process, whose units' means are times `effects`."""
    x = draw(4)[1]
    e = np.random.default_rng(1).normal(size=(len(W), 4))
    e += (effects - 1) * e.mean(axis=1, keepdims=True)
    y = lmx.designs.response(W, 0, e, error=error).ravel("F") + x.sum(axis=1)
    return lmx.Panel(y, x, effects="pooled")


@pytest.mark.parametrize("error", [-0.5, -0.1, 0.1, 0.5])
def test_asymptotic_pvalues(error):
    for side, tail in (
        ("greater", stats.norm.sf),
        ("less", stats.norm.cdf),
        ("two-sided", lambda z: stats.chi2.sf(z**2, 1)),
    ):
        tests = ["error", "effects_joint"]
        results = lmx.lm_classic(panel(error, 1), W, tests=tests, alternative=side)
        signed, joint = results.values()
        assert signed.pvalue == pytest.approx(tail(signed.statistic), 1e-7, 0)
        assert joint.pvalue == pytest.approx(stats.chi2.sf(joint.statistic, 3), 1e-7, 0)


def mixed(error, effects):
    test = "effects_and_error"
    return lmx.lm_classic(panel(error, effects), W, tests=test)[test]


@pytest.mark.parametrize(
    ("critical", "level"), [(2.952, 0.1), (4.231, 0.05), (7.289, 0.01)]
)
def test_the_mixture_has_its_published_critical_values(critical, level):
    error = brentq(
        lambda error: mixed(error, 0.5).statistic - critical, -0.5, 0.9, xtol=1e-6
    )
    assert mixed(error, 0.5).pvalue == pytest.approx(level, rel=1e-3)


def test_the_mixture_has_its_atom_at_zero():
    result = mixed(-0.5, 0.5)
    assert (result.statistic, result.pvalue) == (0, 1)
