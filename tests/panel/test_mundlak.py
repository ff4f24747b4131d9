"""``mundlak`` in ``lm_misfit``: its formula, what it takes, and its size."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.linalg import orth

import spreg_lmx as lmx
from evidence.studies.misfit import mundlak_pvalue
from tests.dense import robust, stacked
from tests.dense.algebra import dummies, residuals
from tests.dense.compare import Written, inputs_of
from tests.dense.models import MODELS
from tests.dense.stacked import Case

from ..cases import assert_same, draw, fit, labelled, ring

pytestmark = pytest.mark.filterwarnings("ignore::spreg_lmx.DataWarning")

PANEL = Case("fixed", "row-standardized", units=30, periods=4)
W, (Y, X) = ring(30), draw(4, units=30)


def mundlak(model, w=W, spec=None):
    return lmx.lm_misfit(model, w, spec, tests="mundlak")


def literal(data, spec):
    """Return the p-value of the sandwich Wald test of the unit means' coefficients."""
    p, rows, terms = data.p, data.p.rows, MODELS[spec].terms
    x = p.x[:, 1:3]
    x = np.c_[x, p.w @ x] if MODELS[spec].wx else x
    p = replace(p, x=(wide := np.c_[p.x, x[:, 2:]]), regressors=wide)
    start = data.run(lmx.estimate, spec=spec).params[terms].to_numpy()
    model, identity = robust.Model(p, terms, start), np.eye(len(rows))
    D = p.root[:, None] * dummies(p.unit)
    counts = (D > 0).sum(axis=0)
    P = D @ (np.sign(D) / counts / p.root[:, None]).T
    factors = {"time": data.case.time_effects, "district": data.case.absorb}
    effects = [p.root[:, None] * dummies(rows[f]) for f in factors if factors[f]]
    plain, k = np.column_stack([p.root, *effects, x, P @ x]), x.shape[1]
    F, move = identity, np.zeros(k)
    if "error" in terms:
        units = len(counts)
        y, means = (P @ model.null.y)[:units], (P @ x)[:units]
        w = p.w_error[:units, :units]
        between = stacked.plain(y, np.c_[np.ones(units), means], w)
        start = lmx.estimate(lmx.CrossSection(y, means), w, "SEM").params["error"]
        (value,), variance = robust.Model(between, ["error"], [start]).estimates([])
        F, *sides = (
            model.null.B @ (identity - P) + (identity - r * p.w_error) @ P
            for r in value + np.sqrt(variance.item()) * np.array([0, 1, -1])
        )
        above, below = (np.linalg.lstsq(G @ plain, G @ model.null.y)[0] for G in sides)
        move = (above - below)[-k:] / 2
    z = F @ plain
    h, members = np.linalg.pinv(z, rcond=1e-10)[-k:], np.sign(D)
    left = 1 - ((members.T @ orth(z, rcond=1e-10)) ** 2).sum(axis=1) / counts
    shares = h * residuals(F @ model.null.y, z) @ members / np.sqrt(left.clip(0.05))
    zero = np.zeros((len(counts),) * 2)
    values, V = model.net(
        lambda at: [(a @ F @ at.y, zero, c) for a, c in zip(h, shares, strict=True)]
    )
    V += 2 * np.outer(move, move)
    wald, free = values @ np.linalg.solve(V, values), len(counts) - k - 1
    return stats.f.sf(wald / k * free / (free + k - 1), k, free), k


@pytest.mark.parametrize(
    ("case", "spec"),
    [
        *((PANEL, spec) for spec in MODELS),
        (PANEL._replace(time_effects=True, absorb=True), "OLS"),
        (PANEL._replace(missing=0.2, case_weights=True), "OLS"),
    ],
    ids=str,
)
def test_it_is_the_literal_wald_test(case, spec):
    drawn = stacked.draw(case)
    data = Written(case, drawn=drawn)
    expected, df = literal(data, spec)
    panel, w, _ = inputs_of(case._replace(effects="random"), *drawn)
    found = mundlak(panel, w, spec)["mundlak"]
    assert (found.pvalue, found.df) == (pytest.approx(expected, rel=1e-3), df)


@settings(max_examples=3, deadline=None, derandomize=True)
@given(order=st.permutations(range(30)), scale=st.floats(0.01, 100))
def test_order_units_and_the_declared_effects_change_nothing(order, scale):
    rows = (30 * np.arange(4)[:, None] + order).ravel()
    moved = lmx.Panel(scale * Y[rows] + 3, (X / scale + [5, 0])[rows], effects="random")
    assert_same(
        mundlak(moved, scale * W[np.ix_(order, order)], "SDEM"),
        mundlak(lmx.Panel(Y, X), W, "SDEM"),
        1e-3,
    )


def test_it_runs_only_on_request_and_takes_an_estimate():
    panel = lmx.Panel(Y, X, effects="random")
    assert "mundlak" not in lmx.lm_misfit(panel, W, tests="all")
    assert_same(mundlak(lmx.estimate(panel, W, "SAR")), mundlak(panel, W, "SAR"))


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (lambda: lmx.CrossSection(Y[:30], X[:30]), "needs a panel"),
        (lambda: lmx.Panel(Y, X, dynamic=True), "has instruments"),
        (lambda: lmx.Panel(Y, np.tile(X[:30], (4, 1)), effects="random"), "over time"),
        (lambda: fit("Panel_FE_Lag", Y, X, w=labelled(W)), "raw data as a Panel"),
    ],
)
def test_what_it_refuses(model, reason):
    with pytest.raises(ValueError, match=reason):
        mundlak(model())


def test_it_finds_effects_that_follow_a_regressor():
    assert mundlak_pvalue("SDEM", 0, correlation=2) < 0.001


@pytest.mark.slow
@pytest.mark.parametrize("spec", ["SAR", "SEM"])
def test_it_keeps_its_size(spec):
    draws = range(2000, 2400)
    alarms = sum(mundlak_pvalue(spec, d, d % 2 == 1) <= 0.05 for d in draws)
    assert stats.binomtest(alarms, 400, 0.05).pvalue > 0.01
