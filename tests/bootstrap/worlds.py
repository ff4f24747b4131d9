"""The responses of a seeded bootstrap, written out from the public estimates."""

import numpy as np

import spreg_lmx as lmx

from ..cases import container, first_block
from ..dense.algebra import forward_deviations


def resampled(e, way, count):
    """Return the N x T x count errors of variance one that rng=0 draws from e."""
    rng, (units, periods) = first_block(0), e.shape
    if way != "wild":
        e = e - e.mean(axis=0 if way == "units" else None)
    e = e / np.sqrt(np.mean(e**2))
    if way == "wild":
        return e[..., None] * (2 * rng.integers(2, size=(units, 1, count)) - 1)
    if way == "units":
        return e[rng.integers(units, size=(units, count))].transpose(0, 2, 1)
    return e.ravel()[rng.integers(e.size, size=(units, periods, count))]


def redrawn(y, x, w, w_error, effects, way, count, spec, kept):
    """Return responses in spreg's layout, from the fit of `spec` and its residuals.

    Of its spatial terms only those `kept` stay at their estimates.
    """
    fit = lmx.estimate(container(y, x, effects), w, spec, method="ml", w_error=w_error)
    params, units = fit.params, len(w)

    def wide(values):
        return np.reshape(np.asarray(values), (-1, units)).T

    signal = params.get("CONSTANT", 0) + sum(
        params[f"x{j}"] * wide(column) + params.get(f"W_x{j}", 0) * w @ wide(column)
        for j, column in enumerate(x.T, 1)
    )
    e = wide(fit.residuals)
    if effects == "fixed":
        f = forward_deviations(e.shape[1])
        errors = f @ resampled(e @ f, way, count)
    else:
        errors = resampled(e, way, count)
    errors *= np.sqrt(fit.sigma2)
    if effects == "random":
        # At the ML estimates, 1 + T phi is the between variance over the within.
        u = wide(y) - params.get("lag", 0) * w @ wide(y) - signal
        u -= params.get("error", 0) * w_error @ u
        ratio = u.shape[1] * np.mean(u.mean(axis=1) ** 2) / u.var(axis=1, ddof=1).mean()
        assert ratio > 2
        errors += (np.sqrt(ratio) - 1) * errors.mean(axis=1, keepdims=True)
    lag, error = (
        np.linalg.inv(np.eye(units) - (params[term] if term in kept else 0) * matrix)
        for term, matrix in (("lag", w), ("error", w_error))
    )
    return [(lag @ (signal + error @ v)).T.ravel() for v in errors.transpose(2, 0, 1)]
