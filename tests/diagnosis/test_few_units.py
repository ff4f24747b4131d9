"""What the reports say when too few units carry the evidence."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

import spreg_lmx as lmx
from spreg_lmx import designs

FEW = "! Too few units carry the evidence for a robust test to reject"
ROOK = designs.lattice_weights(6, 6, contiguity="rook").toarray()
PAIR = ROOK / 100
PAIR[0, 1] = PAIR[1, 0] = 1


def drawn(spillover, w=PAIR, periods=12):
    x, e = np.random.default_rng(0).normal(size=(2, 36, periods))
    return x + spillover * w @ x + e / 2, x


def said(report):
    return " ".join(str(report).split())


def effective_units(x, w):
    """Count the units in the score of Wx, within units."""
    x = x - x.mean(axis=1, keepdims=True)
    shares = ((w @ x - x * np.vdot(x, w @ x) / np.vdot(x, x)) ** 2).sum(axis=1)
    return shares.sum() ** 2 / (shares @ shares)


@pytest.fixture(scope="module")
def report():
    return lmx.diagnose(lmx.Panel(*drawn(2)), PAIR)


def test_the_first_line_counts_the_units_and_the_likelihood_chooses(report):
    rows = ((PAIR - PAIR.mean(axis=0)) ** 2).sum(axis=1)
    count = max(rows.sum() ** 2 / (rows @ rows), effective_units(drawn(2)[1], PAIR))
    assert said(report).startswith(f"{FEW} (in effect {count:.1f}). So the choice")
    assert (report.model, report.verdict) == ("SLX", "inconclusive")
    table = report.ranking
    gain = table.log_likelihood["SDM"] - table.log_likelihood["SLX"]
    cost = np.log2((36 * 11) / 16)
    assert np.log(table.weight["SDM"] / table.weight["SLX"]) == pytest.approx(
        gain - cost / 2
    )


def test_the_doubt_stays_with_a_pickle_and_with_the_estimates(report):
    saved = pickle.loads(pickle.dumps(report))
    assert said(saved) == said(report)
    assert "<b>Warning:</b> Too few units" in saved._repr_html_()
    assert saved.estimate("OLS").notes[0] == report.reasons[0]


def test_ols_is_never_plain_there():
    report = lmx.diagnose(lmx.Panel(*drawn(0)), PAIR)
    assert said(report).startswith(FEW)
    assert (report.model, report.verdict) == ("OLS", "inconclusive")


def test_it_is_said_before_a_misfit():
    y, x = drawn(2)
    report = lmx.diagnose(lmx.Panel(y + x**2, x), PAIR)
    assert said(report).startswith(FEW) and "does not fit" in report.reasons[0]


def test_a_star_has_one_unit():
    w = np.zeros((36, 36))
    w[0, 1:], w[1:, 0] = 1 / 35, 1
    y, x = drawn(0, periods=1)
    report = lmx.diagnose(lmx.CrossSection(y[:, 0], x), w)
    assert said(report).startswith(f"{FEW} (in effect 1.")


def test_without_a_likelihood_no_model_is_named():
    y, x = drawn(2)
    panel = lmx.Panel(y, x, case_weights=1 + (np.abs(x) < 1))
    report = lmx.diagnose(panel, PAIR)
    assert said(report).startswith(FEW) and "so no model is named" in said(report)
    assert (report.model, report.next_model) == (None, None)
    assert report.estimate().params["W_x1"] == pytest.approx(2, abs=0.3)
    assert "None" not in lmx.plot.ranking(report, ax=Figure().subplots()).get_title()
    found = lmx.compare_weights(panel, {"pair": PAIR, "rook": ROOK})
    assert (found.best, found.model) == (None, None)


@pytest.mark.parametrize("spillover", [0, 3])
def test_a_regressor_of_one_unit_counts_only_if_its_spillover_is_missed(spillover):
    x, e = np.random.default_rng(0).normal(size=(2, 36, 12))
    x *= 5 * (np.arange(36) == 0)[:, None]
    report = lmx.diagnose(lmx.Panel(x + spillover * ROOK @ x + e, x), ROOK)
    line = f"{FEW} (in effect {effective_units(x, ROOK):.1f})"
    assert said(report).startswith(line if spillover else "Model: OLS")
    assert report.model == ("SLX" if spillover else "OLS")


@pytest.mark.parametrize(
    ("spillover", "best", "model"), [(2, "pair", "SLX"), (0, None, "OLS")]
)
def test_a_comparison_says_so_first_and_names_the_candidate(spillover, best, model):
    candidates = {"rook": np.roll(ROOK, (7, 7), (0, 1)), "pair": PAIR}
    found = lmx.compare_weights(lmx.Panel(*drawn(spillover)), candidates)
    assert found.overall.pvalue > 0.05 and (found.best, found.model) == (best, model)
    assert found.reasons[0].startswith(f"{FEW[2:]}, under 'pair' (in effect 2.1).")
    assert "Too few units" in found.to_latex() and "established" in found.to_latex()
    assert found.impacts().attrs["notes"][0] == found.reasons[0]


@settings(max_examples=3, deadline=None, derandomize=True)
@given(order=st.permutations(range(36)), scale=st.floats(1e-3, 1e3))
def test_order_and_units_change_nothing(report, order, scale):
    y, x = drawn(2)
    panel = lmx.Panel(scale * y[order], x[order] / scale + 5)
    other = lmx.diagnose(panel, scale * PAIR[np.ix_(order, order)])
    assert (other.model, other.reasons[0]) == (report.model, report.reasons[0])


@pytest.mark.slow
def test_it_is_seldom_said_of_skewed_data_on_a_small_map():
    rng = np.random.default_rng(0)
    x, e = np.exp(rng.normal(size=(2, 300, 36)))
    reports = (
        lmx.diagnose(lmx.CrossSection(a + b, a), ROOK)
        for a, b in zip(x, e, strict=True)
    )
    assert sum(said(report).startswith(FEW) for report in reports) < 3
