"""The serial score that ``diagnose`` checks is the one of ``serial_correlation``."""

import numpy as np
import pytest

import spreg_lmx as lmx
from spreg_lmx.inputs._dataset import read_dataset
from spreg_lmx.panel._serial import robust_serial_score
from spreg_lmx.regression._time import forward


@pytest.mark.parametrize("kind", ["pooled", "deviations", "unbalanced", "weighted"])
def test_any_panels_innovations_give_robust_score(kind):
    rng, w = np.random.default_rng(0), lmx.designs.lattice_weights(5, 6)
    y = rng.normal(size=(30, 5)).cumsum(axis=1)
    if kind == "unbalanced":
        y[rng.uniform(size=y.shape) < 0.15] = np.nan
    sizes = rng.uniform(1, 9, y.shape) if kind == "weighted" else None
    panel = lmx.Panel(y, None, case_weights=sizes, missing="drop")
    expected = lmx.serial_correlation(panel, w, spatial="none", tests="robust_score")
    data = read_dataset(panel, w)
    e = (data.y if sizes is None else data.y * np.sqrt(data.case_weights))[..., None]
    found = robust_serial_score(data, forward(e) if kind == "deviations" else e)
    assert found.item() == pytest.approx(expected["robust_score"].statistic)
