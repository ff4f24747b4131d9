"""The checks, the choice of family, the rule and the report."""

import numpy as np
import pandas as pd
import pytest
import spreg
from scipy.stats import jarque_bera

import spreg_lmx as lmx
from spreg_lmx import designs
from spreg_lmx.diagnosis._advice import advise
from spreg_lmx.diagnosis._checks import _koenker_bassett, check_residuals
from spreg_lmx.diagnosis._rule import CONDITIONAL, decide
from spreg_lmx.fitting._likelihood import fitted
from spreg_lmx.forms._scores import Outcome
from spreg_lmx.inputs._dataset import read_dataset
from spreg_lmx.suite._observed import observed
from spreg_lmx.suite._run import result_of

from ..cases import container, draw, ring

W = designs.lattice_weights(20, 20)


def _model(periods=1, scales=1.0, serial=0.0, effects=None, **truth):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(400, periods))
    errors = designs.errors("normal", x.shape, serial=serial, rng=rng) * scales
    return container(designs.response(W, 2 * x, errors, **truth), x, effects)


@pytest.mark.parametrize(
    ("truth", "verdict", "section", "panel"),
    [
        ({}, "none", "OLS", "PanelFE"),
        ({"error": 0.5}, "error", "ML_Error", "ML_ErrorFE"),
        ({"lag": 0.3}, "lag", "ML_Lag", "ML_LagFE"),
        ({"lag": 0.4, "error": 0.7}, "both", "GM_Combo", None),
    ],
)
def test_a_clear_truth_is_found(truth, verdict, section, panel):
    report = lmx.diagnose(_model(**truth), W, level=0.001)
    assert report.verdict == verdict and report.next_model.startswith(section)
    assert f"spreg.{report.next_model}" in report.reasons[-1]
    report = lmx.diagnose(_model(4, effects="fixed", **truth), W, level=0.001)
    assert (report.verdict, report.next_model) == (verdict, panel)


@pytest.mark.parametrize(
    ("options", "trouble"),
    [
        ({"scales": np.repeat([1.0, 4.0], 200)[:, None]}, "heteroskedasticity"),
        (
            {"periods": 4, "scales": [1, 1, 3, 3], "effects": "random"},
            "heteroskedasticity",
        ),
        ({"periods": 6, "serial": 0.6, "effects": "fixed"}, "serial correlation"),
        ({"periods": 2, "serial": 0.6, "effects": "pooled"}, "unit effects"),
    ],
)
def test_trouble_brings_the_opg_tests(options, trouble):
    model = _model(**options)
    report = lmx.diagnose(model, W)
    assert report.checks[trouble] < 0.001 and trouble in report.reasons[0]
    assert (
        report.results["robust_lag"] == lmx.lm_opg(model, W, tests="all")["robust_lag"]
    )


@pytest.mark.parametrize("limit", [5000, 0], ids=["likelihood", "moments"])
@pytest.mark.parametrize(
    "truth", [{"lag": 0.6}, {"error": 0.7}, {"lag": 0.4, "error": 0.5}]
)
def test_dependence_does_not_pass_for_other_trouble(monkeypatch, limit, truth):
    monkeypatch.setattr("spreg_lmx.diagnosis._innovations.FIT_LIMIT", limit)
    rng = np.random.default_rng(0)
    x = rng.normal(size=(400, 6)).cumsum(axis=1)
    panel = lmx.Panel(designs.response(W, 2 * x, rng.normal(size=x.shape), **truth), x)
    assert (
        min(
            check.pvalue
            for check in check_residuals(read_dataset(panel, W), 0.05).values()
        )
        > 0.001
    )


def test_a_strong_lag_with_unequal_variances_is_not_taken_for_both():
    model = _model(scales=np.repeat([1.0, 3.0], 200)[:, None], lag=0.85)
    report = lmx.diagnose(model, W, level=0.01, rng=0)
    assert (report.verdict, report.next_model) == ("lag", "GM_Lag")


def test_a_pooled_model_with_unit_effects_is_sent_to_one_with_effects():
    report = lmx.diagnose(
        _model(periods=4, serial=0.9, effects="pooled"), W, level=0.001
    )
    assert report.next_model == "PanelFE"


def test_the_checks_are_spregs(columbus):
    ols, _ = columbus
    report = lmx.diagnose(*columbus, rng=0)
    e = fitted(observed(read_dataset(*columbus), None), ["lag", "error"]).e
    assert report.checks["non-normality"] == pytest.approx(
        jarque_bera(e.ravel()).pvalue
    )
    ours = _koenker_bassett(np.abs(ols.u[:, 0]), ols.x**2)
    assert ours == pytest.approx(ols.koenker_bassett["pvalue"])


def test_a_small_sample_is_bootstrapped_and_fits_one_screen(columbus):
    report = lmx.diagnose(*columbus, rng=0)
    assert all(isinstance(r, lmx.BootstrapResult) for r in report.results.values())
    assert (report.verdict, report.next_model) == ("inconclusive", None)
    lines = str(report).splitlines()
    assert len(lines) <= 30 and max(map(len, lines)) <= 84
    assert "Verdict: inconclusive" in report._repr_html_()
    assert str(lmx.diagnose(*columbus, rng=0)) == str(report)


def test_an_intercept_alone_cannot_tell_lag_from_error():
    y = designs.response(W, 0, designs.errors("normal", 400, rng=0), lag=0.6)
    report = lmx.diagnose(lmx.CrossSection(y, None), W)
    assert report.verdict == "inconclusive"
    assert any("cannot be told apart" in reason for reason in report.reasons)


def test_html_escapes_names():
    y, x = draw()
    frame = pd.DataFrame({"a": x[:, 0], "<b>": x[:, 0]})
    html = lmx.diagnose(lmx.CrossSection(y, frame), ring(), rng=0)._repr_html_()
    assert "&lt;b&gt;" in html


@pytest.mark.parametrize(
    ("z", "verdict"),
    [
        ((1, 1, 9, 9), "none"),
        ((2.1, 2.1, 9, 9), "none"),
        ((3, 1, 0, 9), "error"),
        ((1, 3, 9, 0), "lag"),
        ((2.1, 3, 3, 0), "error"),
        ((3, 3, 3, 3), "both"),
        ((3, 3, 0, 0), "inconclusive"),
        ((3, 3, 3, 3, 0, 3), "lag"),
        ((3, 3, 0, 0, 3, 0), "error"),
        ((3, 3, 0, 3, 3, 3), "both"),
        ((3, 3, 0, 3, 0, 0), "lag"),
        ((3, 3, 3, 3, 1.8, 3), "both"),
        ((3, 3, 3, 3, 1.6, 3), "lag"),
        ((3, 3, -3, 3, 1.8, 3), "lag"),
        ((3, 3, 1.8, 3, 1.8, 3), "lag"),
        ((3, 3, 3, 3, 0, 0), "inconclusive"),
        ((3, 3, 3, 3, np.nan, 3), "both"),
        ((np.nan, 3, 3, 3), "inconclusive"),
    ],
)
def test_the_rule(z, verdict):
    names = ("error", "lag", "robust_error", "robust_lag", *CONDITIONAL)
    tested = {
        n: result_of(n, Outcome(np.array(v), "why"), None)
        for n, v in zip(names, z, strict=False)
    }
    conditional = (
        (lambda: {name: tested[name] for name in CONDITIONAL}) if len(z) > 4 else None
    )
    assert decide(tested, 0.05, conditional)[0] == verdict


def test_every_class_that_is_advised_exists():
    named = {
        advise(verdict, effects, robust, likelihood)[0]
        for verdict in ("none", "error", "lag", "both", "inconclusive")
        for effects in (None, "pooled", "random", "fixed")
        for robust, likelihood in ((True, False), (False, True), (False, False))
    }
    assert [name for name in named - {None} if not hasattr(spreg, name)] == []
