"""A call leaves the process as it found it, and warns once."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import spreg_lmx as lmx

W = lmx.designs.lattice_weights(7, 7)


def test_threads_leave_the_warning_filters_alone(columbus):
    report, before = lmx.diagnose(*columbus), list(warnings.filters)
    with ThreadPoolExecutor(2) as pool:
        one, two = pool.map(lambda _: report.impacts(), range(2))
    # Two calls can differ in the last bit, with threads or without.
    np.testing.assert_allclose(one, two, rtol=1e-13)
    assert warnings.filters == before


def test_only_the_call_to_esda_touches_the_filters():
    files = Path(lmx.__file__).parent.rglob("*.py")
    lines = ((f.name, line) for f in files for line in f.read_text().splitlines())
    users = [n for n, line in lines if "catch_warnings" in line and ">>>" not in line]
    assert users == ["_residuals.py"]


@pytest.mark.parametrize(
    "call",
    [
        lmx.lm_opg,
        lmx.diagnose,
        lambda data, w: lmx.estimate(data, w, "SAR"),
        lambda data, w: lmx.lm_misfit(data, w, "SLX"),
        lambda data, w: lmx.compare_weights(data, {"queen": w}),
    ],
)
def test_doubts_from_several_layers_come_in_one_warning_at_the_caller(call):
    y, x, yend, q = np.random.default_rng(0).normal(size=(4, 49))
    with pytest.warns(lmx.DataWarning) as caught:
        call(lmx.CrossSection(y > 0, x, yend=yend, q=q), W)
    assert [each.filename for each in caught] == [__file__]
    assert "only the values 0 and 1" in str(caught[0].message)
    assert "are weak" in str(caught[0].message)
