"""Pickles that the releases wrote open whole."""

import copy
import dataclasses
import math
import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure

import spreg_lmx as lmx

from . import release_0_2, release_0_3
from .compare import assert_holds
from .record import RELEASES, path_of, stored, view
from .samples import data, nearest

RELEASED = stored("attributes")
TABLES = ["standardized", "opg", "battery", "serial", "undefined", "bootstrap"]


def read(key):
    return pickle.loads(path_of(key).read_bytes())


@pytest.fixture(params=RELEASES)
def load(request):
    return lambda name: read(f"{request.param}/{name}")


def assert_shows(table, results):
    for text in (str(table), table._repr_html_(), table.to_latex().replace("\\_", "_")):
        for result in results:
            assert result.name in text
            assert result.reason or f"{abs(result.statistic):.4f}" in text
    expected = [result.pvalue for result in results]
    np.testing.assert_array_equal(table.to_frame()["pvalue"], expected)


def assert_whole(results):
    assert_shows(results, results.values())
    for result in results.values():
        assert_shows(result, [result])
        assert result.name in repr(result)
        assert_holds(view(dataclasses.replace(result)), view(result), 0)


@pytest.mark.parametrize("name", RELEASED)
def test_every_attribute_keeps_its_value(name):
    """Reading them all also finds a field that was added without a migration."""
    thing = read(name)
    for each in (thing, copy.deepcopy(thing), pickle.loads(pickle.dumps(thing))):
        assert_holds(view(each), RELEASED[name], 0)


@pytest.mark.parametrize("name", TABLES)
def test_results_print_and_export(load, name):
    assert_whole(load(name))


@pytest.mark.parametrize("name", ["moran", "bootstrap_result"])
def test_a_lone_result_prints_and_compares(load, name):
    result = load(name)
    assert_shows(result, [result])
    assert {result} == {load(name)}


def test_an_undefined_statistic_keeps_its_reason(load):
    results = load("undefined")
    (result,) = (r for r in results.values() if math.isnan(r.statistic))
    assert result.reason in " ".join(str(results).split())


def test_the_bootstrap_is_drawn(load):
    for result in [*load("bootstrap").values(), load("bootstrap_result")]:
        ax = lmx.plot.null_distribution(result, ax=Figure().subplots())
        assert result.statistic in [line.get_xdata()[0] for line in ax.lines]


def test_an_interval_prints_and_is_drawn(load):
    interval = load("interval")
    for text in (str(interval), interval._repr_html_()):
        assert f"[{interval.low:.4f}, {interval.high:.4f}]" in text
    curve = lmx.plot.interval(interval, ax=Figure().subplots()).lines[0].get_data()
    assert np.interp(interval.low, *curve) == pytest.approx(1.959964, abs=1e-5)


@pytest.mark.parametrize("name", ["diagnosis", "diagnosis_panel"])
def test_a_diagnosis_prints(load, name):
    report = load(name)
    assert report.verdict in report._repr_html_()
    printed = " ".join(str(report).split())
    assert all(part in printed for part in (report.verdict, *report.reasons))
    assert_whole(report.results)


@pytest.mark.parametrize("name", ["upgraded", "upgraded_panel"])
def test_an_upgraded_model_can_be_tested_and_upgraded_again(load, name):
    model = load(name)
    assert_whole(model.slm_results)
    again = lmx.upgrade(model, nearest(20, 4))
    assert again.slm_error == pytest.approx(model.slm_error)
    assert again.summary.count("STANDARDIZED LM TESTS") == 1


@pytest.mark.parametrize("suffix", ["", "_frame"])
@pytest.mark.parametrize(("name", "periods"), [("cross_section", 1), ("panel", 3)])
def test_saved_data_can_be_tested(load, name, periods, suffix):
    fresh, w = data(20, periods)
    found, expected = (lmx.lm_opg(each, w) for each in (load(name + suffix), fresh))
    assert_holds(view(dict(found)), view(dict(expected)), 1e-12)


@pytest.mark.parametrize("name", ["refined", "durbin", "dynamic_results"])
def test_results_of_the_later_options_print_and_export(name):
    assert_whole(read(f"0.2.0/{name}"))


@pytest.mark.parametrize("name", release_0_2.containers())
def test_saved_data_keep_their_options(name):
    fresh, w = release_0_2.containers()[name]
    found, expected = (lmx.lm_opg(each, w) for each in (read(f"0.2.0/{name}"), fresh))
    assert_holds(view(dict(found)), view(dict(expected)), 1e-10)


@pytest.mark.parametrize("name", release_0_2.FITTED)
def test_a_saved_diagnosis_still_fits(name):
    report = read(f"0.2.0/{name}")
    fit = report.fit()
    assert type(fit).__name__ == report.next_model
    released = stored("numbers")[f"0.2.0/diagnose, fit of {name}"]
    assert_holds(view(fit.betas.ravel()), released, 1e-4)


def test_a_saved_diagnosis_keeps_its_ranking():
    report = read("0.2.0/diagnosis")
    likelihoods = report.ranking["log_likelihood"]
    ratio = 2 * (likelihoods["SDM"] - likelihoods["SEM"])
    assert report.likelihood_ratio("SDM", "SEM").statistic == pytest.approx(ratio)
    ax = lmx.plot.ranking(report, ax=Figure().subplots())
    assert [bar.get_width() for bar in ax.patches] == list(report.ranking["weight"])


ANSWERS = stored("answers")


@pytest.mark.parametrize("key", ANSWERS)
def test_a_saved_result_computes_from_its_data_what_it_did(key):
    saved_again = pickle.loads(pickle.dumps(read(key)))
    assert_holds(view(release_0_3.answers(saved_again)), ANSWERS[key], 1e-4)


@pytest.mark.parametrize("name", [*release_0_3.ESTIMATES, "ml"])
def test_a_saved_estimate_prints_exports_and_is_drawn(name):
    fit = read(f"0.3.0/estimate, {name}")
    assert fit == read(f"0.3.0/estimate, {name}")
    for text in (str(fit), fit._repr_html_(), fit.to_latex()):
        assert f"{abs(fit.params.iloc[-1]):.4f}" in text
    assert (fit.conf_int(0.5)["lower"] > fit.conf_int()["lower"]).all()
    assert lmx.plot.impacts(fit, ax=Figure().subplots()).has_data()


@pytest.mark.parametrize("name", release_0_3.REPORTS[:3])
def test_a_saved_report_still_has_spreg_fit_its_model(name):
    report = read(f"0.3.0/report, {name}")
    fresh = lmx.diagnose(*release_0_3.containers()[name])
    np.testing.assert_allclose(report.fit().betas, fresh.fit().betas, atol=1e-6)


@pytest.mark.parametrize("name", release_0_3.COMPARISONS)
def test_a_saved_comparison_prints_exports_and_is_drawn(name):
    found = read(f"0.3.0/comparison, {name}")
    for text in (str(found), found._repr_html_(), found.to_latex()):
        assert f"{found.ranking['weight'].iloc[0]:.3f}" in text
    assert lmx.plot.weights(found, ax=Figure().subplots()).has_data()


@pytest.mark.parametrize("name", ["large factor", "two-way"])
def test_saved_data_lag_the_same_regressors(name):
    fresh, w = release_0_3.containers()[name]
    found, expected = (
        lmx.estimate(each, w, "SLX") for each in (read(f"0.3.0/data, {name}"), fresh)
    )
    assert_holds(view(found.to_frame()), view(expected.to_frame()), 1e-10)


def test_a_later_format_is_refused_with_the_way_out():
    function, (name, version, state) = read("0.3.0/moran").__reduce__()
    assert version == 2
    with pytest.raises(ValueError, match="format 3 by a later.*Upgrade the package"):
        function(name, version + 1, state)
