"""Bands for simulated null distributions.

A band is some simulation standard errors, plus an allowance for the gap between a
finite sample and the limit. The allowances are for designs of n >= 400 observations
and k = 3 regressors, and come from the orders of the gaps, not from any result:

- the mean, in standard deviations: 1 / sqrt(n) = 0.05 if the score is centred, and
  k / sqrt(n) = 0.15 if it is not and the weights are those of a lattice;
- the standard deviation: 1 / sqrt(n) = 5%, and twice that for a squared statistic;
- the rejection rate: one point, which is what a 5% error in the spread does to it.
"""

import numpy as np
import pytest
from scipy.special import chdtri

from evidence.replication.blocks import rejects
from evidence.studies._averages import average

MARGIN = 4  # standard errors, as there are several hundred comparisons
CENTRED, UNCENTRED = 0.05, 0.15
SPREAD, RATE = 0.05, 0.01
TARGET = 0.015  # small samples should reject 3.5% to 6.5%
SPATIAL = ("error", "lag", "robust_error", "robust_lag", "joint")
# The chi-square tests and their degrees of freedom; a caller gives those of WX.
CHI_SQUARE = {"joint": 2, "effects_joint": 3, "bsjk_joint": 3} | dict.fromkeys(
    [
        "wx",
        "robust_wx",
        "durbin_joint",
        "slx_error_joint",
        "wx_given_lag",
        "wx_given_error",
        "common_factor",
    ],
    1,
)
MIXTURE = "effects_and_error"


def sizes(default, long):
    """Run a test with `default` replications, if any, and as a slow one with `long`."""
    cases = [default] if default else []
    cases.append(pytest.param(long, marks=pytest.mark.slow))
    return pytest.mark.parametrize("replications", cases)


def rate_error(count, level=0.05):
    return np.sqrt(level * (1 - level) / count)


def departures(test, values, bias, df=None):
    """Return the mean, spread or rejection rate, wherever it is outside its band."""
    df = df or CHI_SQUARE.get(test)
    # Each squared positive root in the mixture has mean 1/2 and variance 5/4.
    centre, variance = (1, 2.5) if test == MIXTURE else (0, 1)
    if test in CHI_SQUARE:
        centre, variance = df, 2 * df
    z = (values - centre) / np.sqrt(variance)
    squares, error = average((z - z.mean()) ** 2)
    spread, rate = np.sqrt(squares), _rejects(test, values, df).mean()
    allowed = 2 * SPREAD if centre else SPREAD
    checks = {
        "mean": (z.mean(), 0, bias + MARGIN * average(z)[1]),
        "spread": (spread, 1, allowed + MARGIN * error / (2 * spread)),
        "rate": (rate, 0.05, RATE + MARGIN * rate_error(len(z))),
    }
    return {
        name: f"{value:.3f} is not within {band:.3f} of {wanted}"
        for name, (value, wanted, band) in checks.items()
        if not abs(value - wanted) <= band
    }


def _rejects(test, values, df):
    if test in CHI_SQUARE:
        return values >= chdtri(df, 0.05)
    return rejects(test, values)


def assert_null(found, bias, df=None):
    """Check each statistic of a simulation, keyed by test or by (family, test)."""
    assert found
    wrong = {}
    for key, values in found.items():
        test = key if isinstance(key, str) else key[-1]
        if outside := departures(test, values, bias, df):
            wrong[key] = outside
    assert not wrong, wrong


def assert_on_target(found, wanted=0.05):
    """Check that no rate is over two standard errors beyond `wanted` +- `TARGET`."""
    assert found
    wrong = {}
    for key, outcomes in found.items():
        rate, undefined = np.nanmean(outcomes), np.isnan(outcomes).mean()
        band = TARGET + 2 * rate_error(len(outcomes))
        if not abs(rate - wanted) <= band or undefined > 0.01:
            wrong[key] = f"{rate:.4f}, band {band:.4f}, {undefined:.1%} undefined"
    assert not wrong, wrong
