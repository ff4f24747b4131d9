"""The null models where a score is flat or has no root, or dummies are many."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from spreg_lmx.estimation._null_models import _root, moment_fit
from spreg_lmx.estimation._observed import observed
from spreg_lmx.forms.hollow import _filtered
from spreg_lmx.inputs._dataset import read_dataset
from tests.dense import adjusted
from tests.dense.algebra import annihilator, dummies, residuals
from tests.dense.compare import Written
from tests.dense.stacked import Case

from . import test_dense_adjusted


def _block(case):
    return observed(Written(case).run(read_dataset), None)


@pytest.mark.parametrize(
    ("coefficients", "root"),
    [
        ((0.12, 0.8, 1), 0.2),  # and 0.6, where it rises
        ((0.12, -0.8, 1), -0.6),
        ((-0.12, -0.8, -1), 0.6),
        ((0.5, 0.8, 1), 0.4),  # no root, so the nearest
        ((0.1, 0.5, 0), 0.2),
        ((1e-12, 1e-11, 0), 0),  # rounding noise
        ((2, 1, 0), 0.99),
        ((-5, 1, 0), -3),
    ],
)
def test_the_root_of_a_score(coefficients, root):
    block = _block(Case(weights="row-standardized"))
    with np.errstate(invalid="ignore", divide="ignore"):
        found = _root(block, block.design.lag, *np.array(coefficients)[:, None])
    assert found == pytest.approx(root)


def test_absorbed_dummies_are_filtered_by_iteration_as_they_are_as_columns(monkeypatch):
    case, r = Case(absorb=True, case_weights=True), np.array([0.1])
    block = _block(case)
    columns = _filtered.Filtered(block.design, r)
    monkeypatch.setattr("spreg_lmx.forms._choices._EXACT_CELLS", 0)
    iterated = _filtered.Filtered(_block(case).design, r)
    assert_allclose(iterated.regress(block.y), columns.regress(block.y), atol=1e-8)
    # The probes give the projection on the filtered dummies, and the rest is exact.
    p, rank = Written(case).p, block.design.rank
    B = np.eye(len(p.y)) - r * p.w_error
    within = annihilator(B * p.root @ dummies(p.rows["district"]))[0]
    left, right = (each[:, 0, 0] for each in iterated._factors)
    rest = within - annihilator(B @ p.x)[0]
    assert_allclose(B @ left[:, :rank] @ right[:, :rank].T, rest, atol=1e-8)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (len(B), 4)) / 2
    for probes in (B @ left[:, rank:], right[:, rank:]):
        assert_allclose(probes, signs - within @ signs, atol=1e-8)


def test_with_both_terms_the_lag_comes_from_the_linear_score():
    data = Written(Case(weights="row-standardized"))
    p, block = data.p, observed(data.run(read_dataset), None)
    u = residuals(p.y, p.x)
    b = residuals(p.w @ (p.y - u), p.x) / np.mean(u**2)
    strength = b @ p.w @ p.y
    lag = b @ u * strength / (strength**2 + 10**2)
    found = moment_fit(block, ["lag", "error"])
    assert found.value("lag") == pytest.approx(lag)
    _, error, _ = adjusted.error_model(replace(p, y=p.y - lag * p.w @ p.y))
    assert found.value("error") == pytest.approx(error)


def test_every_test_makes_up_for_a_score_that_is_flat(monkeypatch):
    monkeypatch.setattr("spreg_lmx.crosssection._adjusted._FLATTEST", 20.0)
    monkeypatch.setattr(adjusted, "FLATTEST", 20.0)
    test_dense_adjusted.test_conditional(Case())
    test_dense_adjusted.test_durbin(Case())
