"""``fit()``, for each model that spreg has."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import spreg_lmx as lmx
from evidence.studies._truths import Scene
from spreg_lmx.diagnosis._advice import advise
from spreg_lmx.estimation._models import MODELS
from spreg_lmx.inputs._dataset import read_dataset

from ..cases import draw, ring

TRUTH = {"lag": 0.4, "error": 0.5, "slopes": (3, -3), "spillovers": (2, 0)}
SECTION = Scene("nearest", 150, **TRUTH)
PANEL = Scene("nearest", 60, 4, **TRUTH)
# The classes for no term, an error process, a lag and both.
CASES = {
    "normal": (SECTION, None, False, True, "OLS ML_Error ML_Lag GM_Combo_Hom"),
    "skewed": (SECTION, None, False, False, "OLS GM_Error_Hom GM_Lag GM_Combo_Hom"),
    "unequal": (SECTION, None, True, True, "OLS GM_Error_Het GM_Lag GM_Combo_Het"),
    "absorbed": (
        replace(SECTION, kind="absorbed"), None, False, False,
        "OLS GM_Error_Hom GM_Lag GM_Combo_Hom",
    ),
    "instruments": (
        replace(SECTION, kind="instruments"), None, False, True,
        "TSLS GM_Endog_Error_Hom GM_Lag GM_Combo_Hom",
    ),
    "unequal, instruments": (
        replace(SECTION, kind="instruments"), None, True, True,
        "TSLS GM_Endog_Error_Het GM_Lag GM_Combo_Het",
    ),
    "fixed": (PANEL, "fixed", False, True, "PanelFE ML_ErrorFE ML_LagFE -"),
    "random": (PANEL, "random", False, True, "PanelRE GM_ErrorRE ML_LagRE -"),
    "pooled": (PANEL, "pooled", False, True, "PooledOLS ML_ErrorPooled - -"),
    "unequal, pooled": (PANEL, "pooled", True, True, "PooledOLS GM_ErrorPooled - -"),
}  # fmt: skip


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("case", CASES)
def test_spreg_fits_the_model_and_finds_its_slopes(case, name):
    (scene, effects, robust, normal, classes), model = CASES[case], MODELS[name]
    frame = scene.frame(name, np.random.default_rng(0))
    data = read_dataset(scene.model(frame), scene.w, effects=effects)
    advice = advise(data, [name], [1], robust, normal)
    expected = classes.split()[model.error + 2 * model.lag]
    if expected == "-":
        with pytest.raises(ValueError, match=f"none of its {effects} panel models"):
            advice.fit()
        return
    fitted = advice.fit()
    assert type(fitted).__name__ == advice.name == expected
    names = getattr(fitted, "name_z", fitted.name_x)
    slopes = dict(zip(names, fitted.betas.ravel(), strict=False))
    assert ("W_a" in slopes, "W_b" in slopes) == (model.wx, False)
    assert (slopes["a"], slopes["b"]) == pytest.approx((3, -3), abs=0.4)
    assert slopes.get("W_a", 2) == pytest.approx(2, abs=1.2)
    assert slopes.get("W_y", 0) == pytest.approx(0.4 * model.lag, abs=0.2)


def test_the_fit_has_the_likelihood_of_the_ranking():
    frame = SECTION.frame("SDM", np.random.default_rng(0))
    frame["twice"] = 2 * frame["a"]
    data = lmx.CrossSection.from_frame(frame, "y", ["a", "twice", "b"])
    report = lmx.diagnose(data, SECTION.w, level=0.001)
    fitted, best = report.fit(), report.ranking.iloc[0]
    assert fitted.name_x == ["CONSTANT", "a", "b", "W_a", "W_b", "W_y"]
    assert (fitted.logll, fitted.rho) == pytest.approx(
        (best["log_likelihood"], best["lag"]), abs=1e-5
    )


@pytest.mark.parametrize(
    ("scene", "name", "cause"),
    [
        (replace(SECTION, kind="weighted"), None, "no case weights"),
        (replace(PANEL, kind="dynamic"), None, "no dynamic panel"),
        (replace(PANEL, kind="unbalanced"), None, "must be balanced"),
        (replace(PANEL, units=5_001, periods=2), "ML_LagFE", "too much memory"),
    ],
)
def test_a_fit_that_spreg_cannot_make_is_refused(scene, name, cause):
    frame = scene.frame("SAR", np.random.default_rng(0))
    report = lmx.diagnose(scene.model(frame), scene.w)
    assert report.next_model == name and cause in report.reasons[-1]
    with pytest.raises(ValueError, match=cause):
        report.fit()


def test_an_error_model_takes_the_errors_weights():
    y, x = draw()
    data = read_dataset(lmx.CrossSection(y, pd.DataFrame(x)), ring(), ring(seed=1))
    assert advise(data, ["SEM"], [], False, True).w.toarray() == pytest.approx(
        ring(seed=1)
    )
    assert "one W" in str(advise(data, ["SAC"], [], False, True))


def test_islands_and_lags_among_the_regressors_do_not_stop_the_fit():
    (y, x), w = draw(), ring()
    w[0] = 0
    data = read_dataset(lmx.CrossSection(y, np.hstack([x, w @ x])), w)
    fitted = advise(data, ["SAR"], [], True, False).fit()
    assert type(fitted).__name__ == "ML_Lag" and fitted.n == len(y)
    with pytest.raises(ValueError, match="GM_Combo_Het, but its instruments"):
        advise(data, ["SAC"], [], True, False).fit()


def test_a_failure_in_spreg_is_explained(monkeypatch):
    def singular(**_arguments):
        raise np.linalg.LinAlgError("Singular matrix")

    monkeypatch.setattr("spreg.GM_Lag", singular)
    data = read_dataset(lmx.CrossSection(*draw()), ring())
    with pytest.raises(ValueError, match="could not fit these data: Singular matrix"):
        advise(data, ["SAR"], [], True, False).fit()


def test_where_spreg_lacks_the_model_the_next_that_it_has_is_named():
    data = read_dataset(lmx.Panel(*draw(3)), ring())
    advice = advise(data, ["GNS", "SAC", "SDM", "OLS"], [1, 2], False, True)
    assert advice.name is None and "has is SDM (spreg.ML_LagFE)" in str(advice)
