"""The robust estimator of a stacked panel is one method, whatever its size."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import spreg_lmx as lmx
from tests.dense import robust
from tests.dense.compare import Written
from tests.dense.models import MODELS
from tests.dense.stacked import Case

pytestmark = pytest.mark.filterwarnings("ignore::spreg_lmx.DataWarning")

UNBALANCED = Case("fixed", "row-standardized", missing=0.2, periods=4)
DYNAMIC = Case("fixed", "row-standardized", missing=0.1, dynamic=True, units=30)


@pytest.mark.parametrize("spec", ["SAR", "SEM"])
@pytest.mark.parametrize(
    "case",
    [UNBALANCED._replace(units=100), UNBALANCED._replace(units=101), DYNAMIC],
    ids=str,
)
def test_one_formula_gives_the_estimates_and_the_sandwich(case, spec):
    data, terms = Written(case), MODELS[spec].terms
    fit, names = data.run(lmx.estimate, spec=spec), ["a", "b", *terms]
    model = robust.Model(data.p, terms, fit.params[terms].to_numpy())
    values, covariance = model.estimates([1, 2])
    assert_allclose(fit.params[names], values, rtol=1e-4, atol=1e-6)
    assert_allclose(fit.cov.loc[names, names], covariance, rtol=1e-3, atol=1e-8)


def with_and_without_an_idle_unit(rows, columns, dynamic, spec):
    """Fit a lattice, then add an island whose one row its own effect explains."""
    rng, w = np.random.default_rng(0), lmx.designs.lattice_weights(rows, columns)
    units, periods, (term,) = rows * columns, 6, MODELS[spec].terms
    x, e = rng.normal(size=(2, periods, units))
    y, effects = np.zeros((periods, units)), 3 * rng.normal(size=units)
    for t in range(periods):
        mean = x[t] + effects + dynamic * y[t - 1] / 2
        y[t] = lmx.designs.response(w, mean, e[t], **{term: 0.5})
    time, unit = np.indices(y.shape).reshape(2, -1)
    frame = pd.DataFrame({"y": y.ravel(), "x": x.ravel(), "unit": unit, "time": time})
    frame = frame[(time < 2) | (rng.random(y.size) > 0.2)]
    # At the mean of the first period, it does not move the centre of the instrument.
    idle = {"y": y[0].mean(), "x": 0.0, "unit": units, "time": range(1 + dynamic)}
    frames = frame, pd.concat([frame, pd.DataFrame(idle)], ignore_index=True)
    return [
        lmx.estimate(
            lmx.Panel.from_frame(each, "y", ["x"], "unit", "time", dynamic=dynamic),
            np.pad(w.toarray(), (0, more)),
            spec,
        )
        for more, each in enumerate(frames)
    ]


@pytest.mark.parametrize(
    ("rows", "columns", "dynamic", "spec"),
    [
        (10, 10, False, "SAR"),
        (10, 10, False, "SEM"),
        (25, 40, True, "SAR"),
        (25, 40, True, "SEM"),
    ],
)
def test_a_unit_that_says_nothing_changes_nothing(rows, columns, dynamic, spec):
    fewer, more = with_and_without_an_idle_unit(rows, columns, dynamic, spec)
    assert more.nobs == fewer.nobs + 1
    # Only traces that are averaged over random signs see the further rows at all.
    share = 0.01 if "random signs" in " ".join(more.notes) else 1e-4
    assert ((more.params - fewer.params).abs() < share * fewer.std_errors).all()
    assert_allclose(more.std_errors, fewer.std_errors, rtol=share)
