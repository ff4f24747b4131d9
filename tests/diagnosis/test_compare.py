"""``compare_weights``: its tests, its ranking, its words and its figure."""

import pickle
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import stats

import spreg_lmx as lmx
from evidence.studies._truths import Scene
from evidence.studies.weights import SERIAL, UNEQUAL, World, alarm, places
from spreg_lmx import designs
from spreg_lmx.diagnosis._compare import compare, enter
from spreg_lmx.estimation._models import MODELS, Peak
from spreg_lmx.inputs._dataset import read_datasets

from ..dense.algebra import annihilator
from ..dense.opg import Signs, covariance, less

WORLD = World(200)
NEAR, MIDDLE, FAR = (places(200)[1][name] for name in ("4", "8", "16"))


def drawn(w=NEAR, *, slopes=(2, -1), spillovers=(0, 0), w_error=None, **truth):
    rng = np.random.default_rng(0)
    x, e = rng.normal(size=(200, 2)), rng.normal(size=(200, 1))
    if w_error is not None:
        e = designs.response(w_error, 0, e, error=0.8)
    mean = x @ slopes + w @ x @ spillovers
    return designs.response(w, mean[:, None], e, **truth).ravel(), x


def compared(sample, **candidates):
    return lmx.compare_weights(lmx.CrossSection(*sample), candidates)


def text(found):
    return " ".join(str(found).split())


@pytest.fixture(scope="module")
def close():
    """Compare the 8 nearest, which carry a lag, with the 6 and the 16 nearest."""
    sample = drawn(MIDDLE, lag=0.25)
    candidates = {"six": places(200)[1]["6"], "eight": MIDDLE, "far": FAR}
    return sample, candidates, compared(sample, **candidates)


class Literal:
    """The scores of a cross-section at the residuals of y - lag Wy."""

    def __init__(self, y, x, w=NEAR, lag=0.0):
        self.x, self.wy = np.column_stack([np.ones(len(y)), x]), w @ y
        self.M = annihilator(self.x)[0]
        self.e = self.M @ (y - lag * self.wy)
        self.mean = y - lag * self.wy - self.e
        self.signs = Signs(SimpleNamespace(unit=np.arange(len(y))), self.M, self.e)

    def score(self, w=None, column=0):
        """Return a score's value, B, c and derivative in the lag."""
        S = 0 * self.M if w is None else self.signs.hollow(w.toarray())
        b = self.M @ (column * np.ones(len(self.e)))
        value = self.e @ S @ self.e / 2 + b @ self.e
        return *self.signs.score(value, S, b), -self.wy @ (S @ self.e + b)


def sandwich(scores):
    return np.array([[covariance(one, two) for one in scores] for two in scores])


def largest(z, scores):
    """Return the chance that the largest of the scores exceeds z in size."""
    v = sandwich(scores)
    draws = stats.multivariate_normal(cov=v, allow_singular=True).rvs(200_000, 0)
    return np.mean(np.abs(draws / np.sqrt(v.diagonal())).max(axis=1) > z)


def test_overall_is_the_strongest_refined_score_by_the_joint_law():
    y, x = drawn(error=0.15)
    found, at = compared((y, x), near=NEAR, far=FAR).overall, Literal(y, x)
    tests = [
        lmx.lm_opg(lmx.CrossSection(y, x), w, tests=["error", "lag"], refine=True)
        for w in (NEAR, FAR)
    ]
    least = min(test.pvalue for each in tests for test in each.values())
    assert (found.statistic, found.df) == pytest.approx((stats.norm.isf(least / 2), 8))
    scores = [at.score(w, a * w @ at.mean) for w in (NEAR, FAR) for a in (0, 1)]
    expected = largest(found.statistic, scores) / 0.8  # WX has a fifth of the level
    assert 0.005 < found.pvalue == pytest.approx(expected, rel=0.04)


def test_overall_sees_spillovers_that_cancel_in_the_lag():
    y, x = drawn(spillovers=(0.35, 0.7))
    found, at = compared((y, x), near=NEAR, far=FAR), Literal(y, x)
    scores = [at.score(None, w @ column) for w in (NEAR, FAR) for column in x.T]
    z = max(abs(score[0]) / covariance(score, score) ** 0.5 for score in scores)
    assert found.overall.statistic == pytest.approx(z)
    assert found.overall.pvalue == pytest.approx(largest(z, scores) / 0.2, rel=0.1)


def test_on_plain_data_the_weights_are_those_of_the_likelihoods():
    found = compared(drawn(MIDDLE, lag=0.25), six=places(200)[1]["6"], eight=MIDDLE)
    sizes = pd.Series(
        {"SAR": 1, "SEM": 1, "SLX": 2, "SAC": 2, "SDM": 3, "SDEM": 3, "GNS": 4}
    )
    penalties = np.log2((200 - 3) / 16) * sizes / 2
    evidence = pd.Series(
        {
            name: np.exp(report.ranking["log_likelihood"] - penalties).sum()
            for name, report in found.reports.items()
        }
    )
    np.testing.assert_allclose(found.ranking["weight"], evidence / evidence.sum())


def test_the_weights_and_leftovers_of_lag_models_are_the_literal_ones():
    # These are taken at the estimates by moments, which no public result shows here.
    (y, x), ws = drawn(MIDDLE, lag=0.25), {"six": places(200)[1]["6"], "eight": MIDDLE}
    lags, entries = (0.2, 0.3), {}
    datasets = read_datasets(lmx.CrossSection(y, x), ws)
    for (name, data), lag in zip(datasets.items(), lags, strict=True):
        entry = enter(data, None, 0.05, {})
        rows = {"SAR": (0.7 - lag, lag, 0), "OLS": (0.3, 0, 0), "SEM": (lag, 0, 0)}
        fit = entry.fit._replace(model=MODELS["SAR"], at=Peak(0, lag, 0))
        entries[name] = entry._replace(
            fit=fit, rows=rows, troubles={"heteroskedasticity"}
        )
    found = compare(entries, 0.05, lambda _: None)
    fits = [Literal(y, x, w, lag) for w, lag in zip(ws.values(), lags, strict=True)]
    means = [
        np.linalg.solve(np.eye(200) - lag * w, fit.mean)
        for w, lag, fit in zip(ws.values(), lags, fits, strict=True)
    ]
    evidence = []
    for lag, fit in zip(lags, fits, strict=True):
        scores = [*map(fit.score, ws.values()), *(fit.score(None, m) for m in means)]
        g = np.array([score[0] for score in scores])
        distance = g @ np.linalg.solve(sandwich(scores), g)
        evidence.append(np.exp(-distance / 2) * 0.7 / (0.7 - lag))
    weights = found.ranking["weight"][list(ws)]
    np.testing.assert_allclose(weights, evidence / np.sum(evidence), rtol=1e-3)

    at, index = fits[0], Literal(y, x).mean
    own = at.score(ws["six"], ws["six"] @ at.mean)
    pvalues = []
    for share, family in (
        (0.8, [at.score(MIDDLE), at.score(MIDDLE, MIDDLE @ index)]),
        (0.2, [at.score(None, MIDDLE @ column) for column in x.T]),
    ):
        scores = [less(score, score[3] / own[3], own) for score in family]
        z = max(abs(score[0]) / covariance(score, score) ** 0.5 for score in scores)
        pvalues.append(largest(z, scores) / share)
    leftover = found.ranking.loc["six", "leftover"]
    assert 1 > leftover == pytest.approx(min(pvalues), rel=0.04)


@settings(max_examples=2, deadline=None, derandomize=True)
@given(st.integers(0, 2**32))
def test_scales_and_orders_change_nothing(close, seed):
    (y, x), candidates, found = close
    rng = np.random.default_rng(seed)
    rows, scales = rng.permutation(200), 10 ** rng.uniform(-4, 4, 4)
    changed = {
        name: scale * candidates[name][rows][:, rows]
        for name, scale in zip(rng.permutation(list(candidates)), scales, strict=False)
    }
    other = compared((scales[3] * y[rows] + 100, 7 * x[rows] - 1e4), **changed)
    columns = ["weight", "model", "leftover"]
    pd.testing.assert_frame_equal(
        other.ranking[columns], found.ranking[columns], rtol=5e-3, atol=1e-6
    )
    assert other.overall.pvalue == pytest.approx(found.overall.pvalue, rel=5e-3)


def test_copies_share_the_weight_and_add_no_test():
    sample = drawn(error=0.6)
    alone, found = compared(sample, a=NEAR), compared(sample, b=NEAR, a=3 * NEAR)
    assert list(found.ranking.index) == ["a", "b"]
    np.testing.assert_allclose(found.ranking["weight"], 0.5, rtol=1e-4)
    assert found.overall.pvalue == pytest.approx(alone.overall.pvalue)
    assert "cannot tell it from 'b', and the choice does not change" in text(found)
    assert alone.ranking["weight"].item() == 1
    assert alone.ranking["leftover"].isna().all()


def test_weights_that_the_regressors_absorb_count_for_nothing():
    sample, full = drawn(lag=0.6), (1 - np.eye(200)) / 199
    found = compared(sample, full=full, near=NEAR)
    assert found.ranking.loc["full", "weight"] < 1e-4
    assert found.overall.chi2 == pytest.approx(
        compared(sample, near=NEAR).overall.chi2, 1e-9
    )
    alone = compared(sample, full=full)
    assert (alone.best, alone.model, np.isnan(alone.overall.pvalue)) == (None, "OLS", 1)
    assert "absorb the weights" in text(alone)


CLEAR = {"lag": 0.5, "error": 0.6, "slopes": (2, -2), "spillovers": (2, 1)}
KINDS = [
    ("SAR", Scene("nearest", 400, kind="instruments", **CLEAR)),
    ("SEM", Scene("nearest", 150, 4, "AR(1)", "random effects", **CLEAR)),
]
MORE_KINDS = [
    ("SDM", Scene("nearest", 400, kind="weighted", **CLEAR)),
    ("SLX", Scene("nearest", 400, law="heteroskedastic", kind="absorbed", **CLEAR)),
    ("SAR", Scene("nearest", 150, 4, kind="unbalanced", **CLEAR)),
    ("SAR", Scene("nearest", 150, 4, kind="dynamic", **CLEAR)),
]


@pytest.mark.parametrize(
    ("truth", "scene"),
    KINDS + [pytest.param(*kind, marks=pytest.mark.slow) for kind in MORE_KINDS],
)
def test_every_kind_of_data_gives_its_weights(truth, scene):
    model = scene.model(scene.frame(truth, np.random.default_rng(0)))
    wide = (scene.w @ scene.w).toarray() * (1 - np.eye(scene.units))
    found = lmx.compare_weights(
        model, {"wide": wide / wide.sum(axis=1, keepdims=True), "true": scene.w}
    )
    assert (found.best, found.model) == ("true", truth)
    assert found.ranking.loc["true", "weight"] > 0.99
    assert found.ranking.loc["true", "leftover"] > 0.01 > found.overall.pvalue


def test_all_candidates_get_the_effects_that_the_data_need():
    rng, candidates = np.random.default_rng(0), World(80).candidates(2)
    x, e = rng.normal(size=(2, 4, 80))
    y = x + e + 2 * rng.normal(size=80) + 2 * rng.normal(size=(4, 1))
    model = lmx.Panel(y.ravel(), x.ravel())
    found = lmx.compare_weights(model, candidates, effects="pooled")
    assert (found.best, found.model) == (None, "OLS")
    assert "Fixed-effects panel" in text(found)
    assert "time effects added" in text(found)
    assert all("time effects added" in text(r) for r in found.reports.values())


def test_the_reports_are_those_of_diagnose():
    model = lmx.CrossSection(*drawn(spillovers=(2, 0)))
    w = NEAR.copy()
    found = lmx.compare_weights(model, {1: FAR, 2: w}, durbin="x1", level=0.01)
    w.data[:] = 0
    assert list(found.reports) == [2, 1]
    for name, w in ((1, FAR), (2, NEAR)):
        expected = lmx.diagnose(model, w, durbin="x1", level=0.01)
        pd.testing.assert_frame_equal(found.reports[name].ranking, expected.ranking)
        assert found.reports[name].reasons == expected.reasons


def test_one_candidate_alone_does_not_unseat_ols():
    model, candidates = lmx.CrossSection(*drawn(error=0.19)), WORLD.candidates(3)
    found = lmx.compare_weights(model, candidates, level=0.004)
    assert found.ranking["model"].iloc[0] != "OLS"
    assert found.overall.pvalue > 0.004
    assert (found.best, found.model) == (None, "OLS")
    assert "No spatial dependence is established" in text(found)


def test_two_channels_point_to_w_error():
    other = NEAR[::-1][:, ::-1]
    found = compared(drawn(lag=0.5, w_error=other), near=NEAR, other=other)
    assert (found.ranking["leftover"] < 0.05).all()
    assert "Two channels may be at work" in text(found)
    assert "'near' as w and 'other' as w_error" in text(found)


def test_impacts_average_over_the_candidates(close):
    found = close[2]
    assert "cannot tell it from" in text(found)
    each = {name: report.impacts() for name, report in found.reports.items()}
    mean = sum(w * each[n]["estimate"] for n, w in found.ranking["weight"].items())
    impacts = found.impacts(0.9)
    np.testing.assert_allclose(impacts["estimate"], mean, rtol=2e-3)
    half = impacts["upper"] - impacts["estimate"]
    np.testing.assert_allclose(half, 1.644854 * impacts["std_error"], rtol=1e-6)


def test_names_stay_text_and_the_result_pickles():
    odd = "<b>_50% & $x^$"
    found = compared(drawn(lag=0.5), **{odd: NEAR, "far": FAR})
    assert "&lt;b&gt;_50% &amp;" in found._repr_html_()
    assert "<b>_" not in found._repr_html_()
    assert r"\_50\% \& \$x\textasciicircum{}\$ & 1.000 & SAR" in found.to_latex()
    assert "allowing for 2 candidates" in found.to_latex()
    lmx.plot.weights(found, ax=Figure().subplots()).figure.draw_without_rendering()
    copy = pickle.loads(pickle.dumps(found))
    assert type(copy.reports) is dict
    assert str(copy) == str(found)
    pd.testing.assert_frame_equal(copy.impacts(), found.impacts())


def test_the_figure_splits_each_weight_among_the_models(close):
    found = close[2]
    ax = lmx.plot.weights(found, ax=Figure().subplots())
    assert [label.get_text() for label in ax.get_yticklabels()] == list(found.reports)
    ends = [bar.get_x() + bar.get_width() for bar in ax.containers[-1]]
    np.testing.assert_allclose(ends, found.ranking["weight"])
    (lag,) = (bars for bars in ax.containers if bars.get_label() == "SAR")
    share = found.reports[found.best].ranking.loc["SAR", "weight"]
    assert lag[0].get_width() == pytest.approx(ends[0] * share)
    with pytest.raises(TypeError, match="what compare_weights returns; got Diagnosis"):
        lmx.plot.weights(found.reports["far"])


@pytest.mark.parametrize(
    ("candidates", "message"),
    [
        ({}, "candidates is empty"),
        ({"a": NEAR, "b": NEAR[:50][:, :50]}, r"candidates\['b'\] has 50 units"),
        ({"a": NEAR, "b": 0 * NEAR}, r"candidates\['b'\] links no units"),
    ],
)
def test_a_bad_candidate_is_named(candidates, message):
    with pytest.raises(ValueError, match=message):
        compared(drawn(), **candidates)


@pytest.mark.slow
@pytest.mark.parametrize("world", [UNEQUAL, SERIAL], ids=str)
def test_overall_holds_its_level(world):
    assert 0.035 <= np.mean([alarm(world, 3, draw) for draw in range(2000)]) <= 0.065
