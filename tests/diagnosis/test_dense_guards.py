"""What no report on known data can show."""

from dataclasses import replace

import numpy as np
import pytest

import spreg_lmx as lmx
from evidence.studies._truths import Scene
from spreg_lmx.diagnosis._reasons import on_signs
from spreg_lmx.distances._distances import Distances
from spreg_lmx.distances._general_model import GeneralModel
from spreg_lmx.estimation._models import Peak
from spreg_lmx.inputs._dataset import read_dataset
from tests.dense.models import MODELS

from .test_fit import QUEEN, RADIUS, naming, sample


def test_a_sign_is_remarked_on_only_if_both_fits_are_negative():
    up, down = Peak(0, 0.1, 0.1), Peak(0, -0.1, -0.1)
    above, below = ({"lag": value, "error": value} for value in (0.1, -0.1))
    assert on_signs(up, below) == on_signs(down, above) == []
    (remark,) = on_signs(down, below)
    assert "negative (lag -0.10 and error -0.10)" in remark


def test_a_large_map_is_not_factored_for_its_range(monkeypatch):
    monkeypatch.setattr("spreg_lmx.linalg.filters._lu.splu", None)
    scene = Scene("nearest", 2500, kind="absorbed")
    data = read_dataset(
        scene.model(scene.frame("SAC", np.random.default_rng(0))), scene.w
    )
    found = Distances(data, GeneralModel(data, [1, 2])).fit()
    assert found["SAC"][1:] == pytest.approx((0.4, 0.5), abs=0.1)


@pytest.mark.parametrize(("periods", "name"), [(1, "SEM"), (5, "SEM"), (5, "SAR")])
def test_a_report_saved_without_its_data_scales_the_weights_too(periods, name):
    w, (term,) = QUEEN / 1000, MODELS[name].terms
    y, x = sample(w, periods, **{term: 600 / RADIUS})
    report = naming(name, (lmx.Panel if periods > 1 else lmx.CrossSection)(y, x), w)
    with pytest.warns(lmx.DataWarning, match=r"given w / 0\.0075.*estimate\(\)"):
        fitted = replace(report, _stored=None).fit()
    expected = report.estimate().params[term] * RADIUS / 1000
    assert fitted.betas[-1, 0] == pytest.approx(expected, abs=0.06)
