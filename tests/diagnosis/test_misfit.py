"""What a report says when its best model does not fit."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2

import spreg_lmx as lmx
from evidence.studies.misfit import FAULTS, faulty
from spreg_lmx import designs
from tests.dense import ranking
from tests.dense.models import MODELS

from ..cases import assert_same, noted

W, SMALL = designs.lattice_weights(20, 20), designs.lattice_weights(10, 10)


def first_line(report):
    return " ".join(str(report).partition("Model:")[0].split())


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_named_before_any_weight(fault):
    report = lmx.diagnose(*faulty(fault, np.random.default_rng(0)))
    assert report.adequate is False
    assert first_line(report) == f"! {report.reasons[0]}"
    assert report.reasons[0].startswith(f"{report.model} does not fit")
    assert FAULTS[fault] in report.reasons[0]
    assert report.estimate().notes[0] == report.reasons[0]
    cure = {"curved in a": "a squared added", "dynamic=True": "dynamic=True"}
    if FAULTS[fault] in cure:
        assert f"With {cure[FAULTS[fault]]}, no dependence remains," in first_line(
            report
        )


def test_a_failed_wider_gives_a_call_that_changes_the_standard_errors_only():
    places = np.indices((20, 20)).reshape(2, -1).T
    x, e = np.random.default_rng(0).normal(size=(2, 400))
    x, omitted = x / 2 + np.sin(places[:, 0] / 3), np.cos(places.sum(axis=1) / 4)
    report = lmx.diagnose(lmx.CrossSection(x + omitted / 1.5 + e, x), W)
    said = report.reasons[0]
    assert "call report.estimate(vcov=lmx.vcov.SCPC(places))," in said
    assert "mends the standard errors only. It removes no bias" in said
    plain, wide = report.estimate(), report.estimate(vcov=lmx.vcov.SCPC(places))
    assert wide.params.equals(plain.params)
    assert not np.isclose(wide.std_errors, plain.std_errors, rtol=1e-3).any()


def test_the_notes_give_the_estimates_that_the_misfit_tests_judge(columbus):
    report = lmx.diagnose(*columbus)
    lag = report.estimate().params["lag"]
    assert noted(report.results, f"For SAR, estimate() gives lag {lag:.3f};")


def test_the_cure_says_which_dependence_is_left_and_names_stay_text():
    x, e = np.random.default_rng(0).normal(size=(2, 400))
    y = designs.response(W, 2 * x + x**2, e, lag=0.5)
    report = lmx.diagnose(lmx.CrossSection(y, pd.DataFrame({"<x>": x})), W)
    assert "With <x> squared added, SAR is the best, and fits." in first_line(report)
    assert "&lt;x&gt; squared" in report._repr_html_()
    assert "<x>" not in report._repr_html_() + report.misfit._repr_html_()


def test_a_right_model_is_accepted_and_the_report_keeps_its_data(columbus):
    report = pickle.loads(pickle.dumps(lmx.diagnose(*columbus)))
    assert report.adequate is True and str(report).startswith("Model: SAR")
    assert_same(report.misfit, lmx.lm_misfit(*columbus, "SAR"))
    assert report.estimate() == lmx.estimate(*columbus, "SAR")
    assert report.estimate("SDEM", method="ml").log_likelihood == pytest.approx(
        report.ranking.loc["SDEM", "log_likelihood"]
    )


def test_a_tiny_misfit_is_not_called_harmless():
    x, e = np.random.default_rng(0).normal(size=(2, 10_000))
    data = lmx.CrossSection(x + 0.045 * x**2 + e, x)
    report = lmx.diagnose(data, designs.lattice_weights(100, 100))
    assert report.reasons[0].startswith("OLS does not fit: the mean is curved in")
    assert report.estimate().notes[0] == report.reasons[0]
    assert "SCPC" not in str(report)
    # The square adds a variance of 2 * 0.045^2 = 0.004.
    assert report.misfit["curvature"].estimate == pytest.approx(0.004, abs=0.0025)


@pytest.mark.parametrize(
    ("w", "curve", "reach", "test", "share"),
    [
        (SMALL, 0, 1.5, "wider", 6 / 8),
        (SMALL, 0.2, 0, "curvature", 2 / 8),
        (designs.group_weights([4, 6] * 10), 0.2, 0, "curvature", 1),
    ],
)
def test_the_tests_share_the_level(w, curve, reach, test, share):
    x, e = np.random.default_rng(0).normal(size=(2, 100))
    trend = reach * np.sin(np.arange(100) / 16)
    y = designs.response(w, 3 * x + curve * x**2, e + trend, lag=0.5)
    data = lmx.CrossSection(y, x)
    # The check on the general model takes 2% of the level.
    edge = lmx.diagnose(data, w).misfit[test].pvalue / (0.98 * share)
    for adequate, level in ((True, 0.998 * edge), (False, 1.002 * edge)):
        report = lmx.diagnose(data, w, level=level)
        assert report.adequate is adequate
        assert (
            "But one, taken alone, suggests" in " ".join(report.reasons)
        ) is adequate


def test_the_general_model_is_checked_too(monkeypatch):
    # The other tests would find this misfit first.
    monkeypatch.setattr("spreg_lmx.diagnosis._misfit.find_misfit", lambda _fit: {})
    x, e = np.random.default_rng(0).normal(size=(2, 100))
    y = x + 8 * (SMALL @ (SMALL @ x)) - 4 * (SMALL @ x) + e
    dense = ranking.of_section(y, x[:, None], SMALL.toarray())
    edge = chi2.sf(dense.minimum(MODELS["GNS"])[0], dense.spare) / 0.02
    data = lmx.CrossSection(y, x)
    right, wrong = (lmx.diagnose(data, SMALL, level=f * edge) for f in (0.99, 1.01))
    assert wrong.adequate is False and "Even the general model" in wrong.reasons[0]
    assert right.adequate and "allow no test of whether" in " ".join(right.reasons)


@pytest.fixture(scope="module")
def unlucky():
    """Return the report on a small SAR sample that `wider` rejects by chance."""
    w, (x, e) = (
        designs.lattice_weights(7, 7),
        np.random.default_rng(2).normal(size=(2, 49)),
    )
    return lmx.diagnose(
        lmx.CrossSection(designs.response(w, x, e, lag=0.5), x), w, level=0.3
    )


def test_a_likely_model_that_passes_is_named_and_has_no_warning(unlucky):
    report = unlucky
    assert report.reasons[0].endswith("SEM, which has less weight, passes these tests.")
    assert "does not fit" in report.estimate().to_latex()
    assert "does not fit" not in report.estimate("SEM").to_latex()
    assert report.impacts().attrs["notes"][0] == report.reasons[0]


def test_a_dynamic_model_is_no_cure_beside_serial_correlation():
    rng = np.random.default_rng(0)
    x, e = (
        rng.normal(size=(400, 7)),
        designs.errors("normal", (400, 6), serial=0.8, rng=rng),
    )
    report = lmx.diagnose(lmx.Panel(x[:, 1:] + x[:, :-1] + 2 * e, x[:, 1:]), W)
    assert "spoils the instrument, so prefer lag(x)" in report.reasons[0]


def test_the_size_of_a_misfit_is_at_least_what_its_statistic_implies(unlucky):
    wider = unlucky.misfit["wider"]
    assert wider.estimate == pytest.approx((wider.statistic - 4) / 49)
    assert unlucky.reasons[0].startswith("SAR does not fit: dependence reaches")
