"""The classic Durbin tests, as score tests of a normal vector's mean and covariance."""

import numpy as np
from scipy.linalg import orth

from .algebra import residuals, trace
from .likelihood import fit


def adding(p, columns):
    """Return combinations of the columns that add something to x."""
    rest = residuals(columns, p.x)
    return columns @ orth(rest.T, rcond=1e-9)


def _scores(p, null, added, filtered):
    """Return the scores and the information, by parameter.

    The model is Ay = X beta + Z gamma + B^-1 v; if `filtered`, Z joins v instead.
    """
    k, m, identity = p.x.shape[1], added.shape[1], np.eye(p.units)

    def moments(theta):
        lag, error, s2, phi = theta[m + k :]
        A = p.each_period(np.linalg.inv(identity - lag * p.w))
        B = p.each_period(np.linalg.inv(identity - error * p.w_error))
        mean = p.x @ theta[m : m + k] + (B @ added if filtered else added) @ theta[:m]
        V = s2 * p.each_unit(np.eye(p.periods) + phi)
        return A @ mean, A @ B @ V @ B.T @ A.T

    theta = np.r_[np.zeros(m), null.beta, null.lag, null.error, null.s2, null.phi]
    mean, covariance = moments(theta)
    precision = np.linalg.inv(covariance)
    # A complex step gives a derivative to full precision.
    steps = [moments(theta + 1e-20j * step) for step in np.eye(len(theta))]
    slopes = np.array([each.imag * 1e20 for each, _ in steps])
    spreads = [precision @ each.imag * 1e20 for _, each in steps]
    u = p.y - mean
    quadratic = [(u @ S @ precision @ u - np.trace(S)) / 2 for S in spreads]
    traces = [[trace(one, two) / 2 for one in spreads] for two in spreads]
    places = {"wx": range(m), "beta": range(m, m + k)}
    places |= {t: [m + k + j] for j, t in enumerate(["lag", "error", "s2", "effects"])}
    scores = slopes @ precision @ u + quadratic
    return scores, slopes @ precision @ slopes.T + traces, places


def _test(found, tested, given):
    """Return the chi-square of the tested scores, less their regression on others."""
    scores, information, places = found
    one, two = (
        [j for t in ts for j in places[t]] for ts in (tested, ["beta", "s2", *given])
    )
    shared = information[np.ix_(two, one)]
    slopes = np.linalg.lstsq(information[np.ix_(two, two)], shared)[0]
    rest = scores[one] - slopes.T @ scores[two]
    return rest @ np.linalg.solve(
        information[np.ix_(one, one)] - shared.T @ slopes, rest
    )


def at_ols(p, columns, *terms):
    """Return the chi-squares of the five tests that need no spatial estimate."""
    added = adding(p, p.each_period(p.w) @ columns)
    found = _scores(p, fit(p, *terms), added, False)
    return {
        "wx": _test(found, ["wx"], terms),
        "robust_wx": _test(found, ["wx"], ["lag", *terms]),
        "durbin_robust_lag": _test(found, ["lag"], ["wx", *terms]),
        "durbin_joint": _test(found, ["wx", "lag"], terms),
        "slx_error_joint": _test(found, ["wx", "error"], terms),
    }


def conditional(p, columns, *terms):
    """Return the chi-squares of the three tests that estimate a spatial term."""
    fits, tests = {term: fit(p, term, *terms) for term in ("lag", "error")}, {}
    for name, term, w in (
        ("wx_given_lag", "lag", p.w),
        ("wx_given_error", "error", p.w),
        ("common_factor", "error", p.w_error),
    ):
        added = adding(p, p.each_period(w) @ columns)
        found = _scores(p, fits[term], added, name == "common_factor")
        tests[name] = _test(found, ["wx"], [term, *terms])
    return tests
