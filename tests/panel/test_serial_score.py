"""The serial score that ``diagnose`` checks is the one of ``serial_correlation``."""

import numpy as np
import pytest

import spreg_lmx as lmx


@pytest.mark.parametrize("kind", ["pooled", "deviations", "unbalanced", "weighted"])
def test_any_panels_innovations_give_robust_score(kind):
    """Every neighbour has y = 0, so the innovations are y at any spatial estimates."""
    rng, w = np.random.default_rng(0), np.zeros((40, 40))
    w[:, 30:] = (rng.uniform(size=(40, 10)) < 0.4) * (1 - np.eye(40)[:, 30:])
    y = rng.normal(size=(40, 5)).cumsum(axis=1) * (np.arange(40) < 30)[:, None]
    if kind == "unbalanced":
        y[rng.uniform(size=y.shape) < 0.15] = np.nan
    sizes = rng.uniform(1, 9, y.shape) if kind == "weighted" else None
    if kind == "pooled":
        y -= y.mean(axis=1, keepdims=True)  # or diagnose would add unit effects
    effects = "pooled" if kind == "pooled" else "fixed"
    panel = lmx.Panel(y, None, effects=effects, case_weights=sizes, missing="drop")
    expected = lmx.serial_correlation(panel, w, spatial="none", tests="robust_score")
    found = lmx.diagnose(panel, w).checks["serial correlation"]
    assert found == pytest.approx(expected["robust_score"].pvalue, rel=1e-6, abs=0)
