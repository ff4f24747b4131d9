"""What the public calls show of how an input was read."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spreg_lmx as lmx

from ..cases import assert_same, says


def read(model, w, **options):
    """Run the cheapest test, for the input's notes, warnings and refusals."""
    return lmx.lm_classic(model, w, tests="error", **options)


def subtitle(results):
    """Return the printed line that gives the kind of data, and their size."""
    return str(results).splitlines()[1]


def kept_weights(model, w):
    return lmx.kept_sample(model, w)[1].sparse.toarray()


def kept_residuals(fit, rows):
    """Return a fit's residuals in the order of the rows of `kept_sample`."""
    return fit.residuals.to_numpy()[np.argsort(np.argsort(rows))]


def assert_periods_in_order(model, w):
    """Run a test that is refused if there is any doubt about the periods."""
    lmx.serial_correlation(model, w, spatial="none", tests="robust_score")


def assert_periods(model, w, labels):
    """Check the periods' labels and their order, which a missing matrix shows."""
    assert_periods_in_order(model, w)
    for t, label in enumerate(labels):
        with pytest.raises(ValueError) as refusal:
            read(model, [None if s == t else w for s in range(len(labels))])
        says(refusal, f"no matrix for period {label!r}.")


def assert_same_data(model, other, w):
    """Check that two inputs give one regression, row by row, on the same weights."""
    found = []
    for each in (model, other):
        (rows, cut), fit = lmx.kept_sample(each, w), lmx.estimate(each, w, "OLS")
        numbers = cut.sparse.toarray(), fit.params, kept_residuals(fit, rows)
        found.append((lmx.lm_opg(each, w, tests=["error", "lag"]), numbers))
    (one, mine), (two, theirs) = found
    assert subtitle(one) == subtitle(two)
    assert_same(one, two)
    for values, expected in zip(mine, theirs, strict=True):
        assert_allclose(values, expected, rtol=1e-9, atol=1e-12, equal_nan=False)
