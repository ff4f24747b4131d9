"""The model that is named, on every kind of data, and the report."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import spreg_lmx as lmx
from evidence.studies._truths import TRUTHS, Scene
from evidence.studies.verdicts import _weights
from spreg_lmx import designs
from tests.dense.models import MODELS

from ..cases import draw, ring

W = designs.lattice_weights(20, 20)
CLEAR = {"lag": 0.5, "error": 0.6, "slopes": (2, -2), "spillovers": (2, 1)}


def sample(truth, scene):
    return scene.model(scene.frame(truth, np.random.default_rng(0))), scene.w


def simulated(periods=1, shocks=0.0, effects=0.0, **truth):
    """Return y and x as N x T arrays; the unit effects are a multiple of x's means."""
    rng = np.random.default_rng(0)
    x, errors = rng.normal(size=(2, 400, periods))
    signal = 2 * x + shocks * rng.normal(size=periods)
    signal += (periods > 1) * rng.normal(size=(400, 1))
    signal += effects * x.mean(axis=1, keepdims=True)
    return designs.response(W, signal, errors, **truth), x


def text(report):
    return " ".join(str(report).split())


@pytest.mark.parametrize("truth", MODELS)
def test_a_clear_truth_is_named(truth):
    report = lmx.diagnose(*sample(truth, Scene("nearest", 1200, **CLEAR)))
    assert (report.model, report.verdict) == (truth, MODELS[truth].verdict)
    assert report.ranking["weight"].sum() == pytest.approx(1)
    assert report.ranking["weight"].is_monotonic_decreasing
    assert f"spreg.{report.next_model}" in report.reasons[-1]


KINDS = [
    Scene("queen", 14_400, law="heteroskedastic", kind="absorbed", **CLEAR),
    Scene("nearest", 6_000, kind="weighted", **CLEAR),
    Scene("nearest", 6_000, kind="instruments", **CLEAR),
    Scene("nearest", 2_000, 4, "AR(1)", "unbalanced", **CLEAR),
    Scene("rook", 1_600, 4, "heteroskedastic", "dynamic", **CLEAR),
    Scene("nearest", 2_000, 4, kind="dynamic, unbalanced", **CLEAR),
]


@pytest.mark.parametrize("scene", KINDS, ids=lambda scene: scene.kind)
def test_every_kind_of_data_gives_the_parameters(scene):
    report = lmx.diagnose(*sample("SAC", scene))
    best = report.ranking.iloc[0]
    assert report.model == "SAC"
    assert best["lag"] == pytest.approx(0.5, abs=0.05)
    assert best["error"] == pytest.approx(0.6, abs=0.075)  # three standard deviations
    if scene.kind != "weighted":
        assert best[["log_likelihood", "aic", "bic"]].isna().all()
        assert "No likelihood is given" in text(report)
        assert "no likelihood" in report.likelihood_ratio("SAC", "SAR").reason


@pytest.mark.slow
@pytest.mark.parametrize("scene", KINDS, ids=lambda scene: scene.kind)
def test_every_kind_of_data_gives_the_parameters_on_average(scene):
    # One estimate has a standard deviation of up to 0.025, a mean of four half that.
    rng = np.random.default_rng(1)
    reports = (
        lmx.diagnose(scene.model(scene.frame("SAC", rng)), scene.w) for _ in range(4)
    )
    found = [report.ranking.loc["SAC", ["lag", "error"]] for report in reports]
    assert np.mean(found, axis=0) == pytest.approx((0.5, 0.6), abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("scene", KINDS, ids=lambda scene: scene.kind)
def test_every_kind_of_data_gives_each_truth(scene):
    rng = np.random.default_rng(0)
    right = [
        next(iter(_weights(scene.model(scene.frame(truth, rng)), scene.w))) == truth
        for truth in TRUTHS * 4
    ]
    assert np.mean(right) >= 0.9


def test_absorbed_levels_give_the_answer_of_their_dummies():
    absorbed, dummies = (
        lmx.diagnose(*sample("SDM", Scene("queen", 400, kind=kind)))
        for kind in ("absorbed", "dummies")
    )
    pd.testing.assert_frame_equal(absorbed.ranking, dummies.ranking, atol=1e-5)
    assert absorbed.checks["non-normality"] == pytest.approx(
        dummies.checks["non-normality"], rel=1e-4
    )
    assert "large factor are not lagged" in text(dummies)


def test_the_answer_is_free_of_order_units_and_rng():
    y, x = draw()
    w, order = ring(), np.random.default_rng(0).permutation(len(y))
    one = lmx.diagnose(lmx.CrossSection(y, x), w, rng=0)
    other = lmx.CrossSection(7 - 1e9 * y[order], x[order] * [1e-6, 1e6] + [1e-5, 0])
    two = lmx.diagnose(other, w[order][:, order], rng=1)
    shown = ["weight", "lag", "error"]
    pd.testing.assert_frame_equal(one.ranking[shown], two.ranking[shown], atol=1e-5)


def test_period_shocks_are_not_taken_for_dependence():
    y, x = simulated(6, shocks=0.5)
    report = lmx.diagnose(lmx.Panel(y, x), W)
    asked = lmx.diagnose(lmx.Panel(y, x, time_effects=True), W)
    assert report.model == "OLS" and "time effects added" in text(report)
    pd.testing.assert_frame_equal(report.ranking, asked.ranking)
    assert "period 6" in report.fit().name_x and "period shocks" not in asked.checks


def test_dependence_is_not_taken_for_other_trouble():
    report = lmx.diagnose(lmx.Panel(*simulated(6, lag=0.6, error=0.7)), W, level=0.01)
    assert report.model == "SAC" and min(report.checks.values()) > 0.01


@pytest.mark.parametrize(("effects", "name"), [(0, "ML_LagRE"), (2, "ML_LagFE")])
def test_random_effects_are_kept_unless_correlated_with_x(effects, name):
    panel = lmx.Panel(*simulated(4, effects=effects, lag=0.4))
    report = lmx.diagnose(panel, W, effects="random")
    assert (report.model, report.next_model) == ("SAR", name)
    assert (report.checks["correlated effects"] < 0.001) == bool(effects)


def test_the_choice_is_the_same_whether_or_not_the_errors_reach_the_effects():
    y, x = simulated(4, error=0.5)
    extra = designs.response(W, 0, np.random.default_rng(1).normal(size=400), error=0.5)
    spared, reached = (
        lmx.diagnose(lmx.Panel(v, x, effects="random"), W).ranking
        for v in (y, y + 3 * extra[:, None])
    )
    pd.testing.assert_frame_equal(spared, reached, atol=1e-5)
    assert spared.index[0] == "SEM"


def test_a_pooled_model_with_unit_effects_is_sent_to_one_with_effects():
    report = lmx.diagnose(lmx.Panel(*simulated(4), effects="pooled"), W)
    assert report.checks["unit effects"] < 0.001 and report.next_model == "PanelFE"


def test_the_results_are_the_refined_opg_tests(columbus):
    results = lmx.diagnose(*columbus).results
    theirs = lmx.lm_opg(*columbus, tests=list(results), refine=True)
    assert {"error", "lag", "robust_error", "robust_lag"} <= set(results)
    assert [r.pvalue for r in results.values()] == pytest.approx(
        [r.pvalue for r in theirs.values()]
    )


def test_the_report_opens_with_the_model_and_fits_one_screen():
    report = lmx.diagnose(*designs.columbus())
    lines = str(report).splitlines()
    assert lines[:2] == ["Model: SAR (spatial lag model)", "y = lag Wy + Xb + e"]
    assert "Runner-up: SEM" in lines[2] and report.verdict == "inconclusive"
    assert len(lines) <= 32 and max(map(len, lines)) <= 84
    assert "<b>Model: SAR" in report._repr_html_()


@pytest.mark.parametrize(
    ("truth", "remark"),
    [({"lag": -0.6}, "is negative"), ({"lag": 0.7, "error": -0.8}, "opposite signs")],
)
def test_odd_signs_are_remarked_on(truth, remark):
    assert remark in text(lmx.diagnose(lmx.CrossSection(*simulated(**truth)), W))


def test_the_wrong_weights_are_suspected():
    y, x = simulated()
    y = y + 4 * (W @ (W @ x)) - 2 * (W @ x)
    report = lmx.diagnose(lmx.CrossSection(y, x), W)
    assert not report.adequate and "compare_weights" in report.reasons[0]


def test_an_intercept_alone_cannot_tell_lag_from_error():
    y = designs.response(W, 0, designs.errors("normal", 400, rng=0), lag=0.6)
    report = lmx.diagnose(lmx.CrossSection(y, None), W)
    assert report.model in ("SAR", "SEM") and report.verdict == "inconclusive"
    assert report.ranking.loc[["SLX", "SDM", "SDEM", "GNS"], "weight"].sum() == 0


def test_doubts_come_first_and_names_are_escaped():
    y, x = draw()
    frame = pd.DataFrame({"a": x[:, 0], "<b>": x[:, 0]})
    q = np.random.default_rng(0).normal(size=(30, 1)) ** 2
    with pytest.warns(lmx.DataWarning, match="weak") as caught:
        report = lmx.diagnose(lmx.CrossSection(y, frame, yend=x[:, 1], q=q), ring())
    assert str(report).startswith("! The instruments") and len(caught) == 1
    assert "&lt;b&gt;" in report._repr_html_()


def test_a_report_pickles_with_its_fit(columbus):
    report = lmx.diagnose(*columbus)
    copy = pickle.loads(pickle.dumps(report))
    assert str(copy) == str(report) and copy.ranking.equals(report.ranking)
    assert copy.fit().betas == pytest.approx(report.fit().betas)


def test_the_plot_shows_the_weights_in_order(columbus):
    report = lmx.diagnose(*columbus)
    ax = lmx.plot.ranking(report, ax=Figure().subplots())
    assert [bar.get_width() for bar in ax.patches] == list(report.ranking["weight"])
    assert [t.get_text() for t in ax.get_yticklabels()] == list(report.ranking.index)
    with pytest.raises(TypeError, match="what diagnose returns"):
        lmx.plot.ranking(report.results)


@pytest.mark.parametrize("truth", ["SLX", "SAR", "SDM"])
def test_data_without_noise_name_the_model_that_made_them(truth):
    x, model = simulated()[1], MODELS[truth]
    y = designs.response(W, x + model.wx * (W @ x), 0 * x, lag=0.43 * model.lag)
    assert lmx.diagnose(lmx.CrossSection(y, x), W).model == truth


def test_too_few_rows_for_the_lags_leave_the_other_models():
    y, *x = np.random.default_rng(0).normal(size=(18, 30))
    report = lmx.diagnose(lmx.CrossSection(y, np.transpose(x)), ring())
    assert "too few rows for the lags" in text(report)
    assert report.ranking.loc[
        ["OLS", "SAR", "SEM", "SAC"], "weight"
    ].sum() == pytest.approx(1)


def test_groups_beside_their_own_dummies_are_said_to_show_nothing():
    data = lmx.CrossSection(*simulated(), absorb=np.arange(400) // 10)
    report = lmx.diagnose(data, designs.group_weights([10] * 40))
    assert report.model == "OLS" and "no test applies" in text(report)
