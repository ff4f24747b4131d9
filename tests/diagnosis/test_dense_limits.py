"""Paths that real data reach only at a cost of many seconds, with the limit lowered."""

import numpy as np
import pandas as pd
import pytest

import spreg_lmx as lmx
from evidence.studies._truths import Scene
from spreg_lmx import designs

from ..cases import draw, ring


@pytest.mark.filterwarnings("ignore::spreg_lmx.DataWarning")
def test_a_long_unbalanced_panel_with_shocks_is_ranked_on_its_end(monkeypatch):
    monkeypatch.setattr("spreg_lmx.diagnosis._prepare._PERIODS", 4)
    monkeypatch.setattr("spreg_lmx.diagnosis._prepare._DUMMY_CELLS", 0)
    scene, rng = Scene("queen", 64, 7, kind="period shocks"), np.random.default_rng(0)
    frame = scene.frame("SAR", rng).sample(frac=0.85, random_state=0)
    frame = frame.query("unit != 9 or period < 3")
    frame["y"] += 2 * (frame["period"] % 2)
    w = pd.DataFrame(scene.w.toarray())
    report = lmx.diagnose(scene.model(frame), w)
    columns = "y", ["a", "b"], "unit", "period"
    end = lmx.Panel.from_frame(
        frame.query("period >= 3"), *columns, time_effects=True, missing="drop"
    )
    end = lmx.diagnose(end, w)
    assert "7 periods are too many" in " ".join(report.reasons)
    assert "last 4 only" in " ".join(report.reasons)
    pd.testing.assert_frame_equal(report.ranking, end.ranking, atol=1e-6)
    pd.testing.assert_series_equal(
        report.estimate().residuals, end.estimate().residuals, atol=1e-6
    )


def test_the_limit_on_dummies_counts_levels_times_rows(monkeypatch):
    def advice(limit):
        monkeypatch.setattr("spreg_lmx.diagnosis._advice._CELLS", limit)
        data = lmx.CrossSection(*draw(), absorb=np.arange(30) % 3)
        return lmx.diagnose(data, ring()).reasons[-1]

    assert "fit() returns it" in advice(3 * 30) and "for 3 dummies" in advice(
        3 * 30 - 1
    )


def test_a_series_that_stops_a_negative_estimate_says_so(monkeypatch):
    monkeypatch.setattr("spreg_lmx.estimation._ml.is_affordable", lambda _: False)
    w, rng = designs.group_weights([5, 6, 9] * 260), np.random.default_rng(0)
    x, errors = rng.normal(size=(2, 5200))
    report = lmx.diagnose(
        lmx.CrossSection(designs.response(w, x, errors, lag=-3), x), w
    )
    assert "no maximum" in " ".join(str(report).split())
