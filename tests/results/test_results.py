"""``Results`` and ``LMResult``: what they hold, which tests appear, how they show."""

import copy
import dataclasses
import math
import pickle
import re
from collections.abc import Mapping
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import spreg_lmx as lmx

from ..cases import PERIODS, draw, ring, says

W = ring()
Y, X = draw()
SECTION, PANEL = lmx.CrossSection(Y, X), lmx.Panel(*draw(PERIODS))
SPATIAL = ["error", "lag", "robust_error", "robust_lag", "joint"]
AWKWARD = "<b>R&D_50% #{~^} $1 $2"


def awkward_data():
    x = pd.DataFrame({"a": X[:, 0], AWKWARD: X[:, 0], "long" * 40: X[:, 0]})
    return lmx.CrossSection(Y, x)


def bootstrap(data, **options):
    return lmx.lm_bootstrap(data, W, n_resamples=19, rng=0, **options)


OUTPUTS = {
    "classic": lambda: lmx.lm_classic(SECTION, W, tests="all"),
    "standardized": lambda: lmx.lm_standardized(PANEL, W, tests="all"),
    "opg": lambda: lmx.lm_opg(PANEL, W, effects="random", alternative="less"),
    "panel": lambda: lmx.lm_panel(PANEL, W),
    "serial": lambda: lmx.serial_correlation(PANEL, W, tests="all"),
    "bootstrap": lambda: bootstrap(
        PANEL, tests=["lag", "effects_given_remainder_error"]
    ),
    "undefined": lambda: lmx.lm_classic(lmx.CrossSection(Y, None), W, tests="all"),
    "awkward names": lambda: lmx.lm_standardized(awkward_data(), W > 0),
}


@pytest.fixture(scope="module", params=OUTPUTS)
def results(request):
    return OUTPUTS[request.param]()


def test_results_are_an_ordered_mapping():
    results = lmx.lm_classic(SECTION, W, tests=iter(["lag", "moran", "lag"]))
    assert isinstance(results, Mapping)
    assert list(results) == ["lag", "moran"] and len(results) == 2
    assert "lag" in results and "error" not in results
    assert results.get("error") is None
    assert dict(results) == {result.name: result for result in results.values()}
    with pytest.raises(KeyError, match="'error' is not among these results: lag, mor"):
        results["error"]


def test_results_cannot_be_changed(results):
    name, result = next(iter(results.items()))
    assert isinstance(result, lmx.LMResult) and isinstance(results.notes, tuple)
    with pytest.raises(TypeError):
        results[name] = result
    with pytest.raises(TypeError):
        del results[name]
    with pytest.raises(AttributeError):
        results.notes = ()
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.pvalue = 0


@pytest.mark.parametrize("protocol", [None, 0, pickle.HIGHEST_PROTOCOL])
def test_copies_are_equal(results, protocol):
    if protocol is None:
        copied = copy.deepcopy(results)
    else:
        copied = pickle.loads(pickle.dumps(results, protocol))
    assert str(copied) == str(results) and copied.notes == results.notes
    pd.testing.assert_frame_equal(copied.to_frame(), results.to_frame())


def test_fields_are_plain_python_values(results):
    for name, result in results.items():
        assert result.name == name and type(result.df) is int
        assert {type(v) for v in (result.statistic, result.chi2, result.pvalue)} == {
            float
        }
        assert result.null.startswith("no ") and result.reference
        assert math.isnan(result.statistic) == (result.reason is not None)


def test_to_frame_holds_every_field(results):
    frame = results.to_frame()
    assert list(frame.index) == list(results) and frame.index.name == "test"
    fields = ["statistic", "chi2", "df", "pvalue", "alternative", "null", "reason"]
    for field in fields:
        expected = [getattr(result, field) for result in results.values()]
        np.testing.assert_equal(frame[field].tolist(), expected)
    name = frame.index[0]
    assert results[name].to_frame().loc[name, "pvalue"] == results[name].pvalue


def test_text_fits_under_a_spreg_summary(results):
    for shown in (results, *results.values()):
        assert max(map(len, str(shown).splitlines())) <= 84
        assert not re.search(r"\bnan\b", str(shown))
    assert repr(results) == str(results)


def test_the_text_shows_each_number_and_reason(results):
    rows = {line.split()[0]: line.split() for line in str(results).splitlines()[::-1]}
    flowing = " ".join(str(results).split())
    for name, result in results.items():
        if result.reason:
            assert rows[name][2] == "n/a" and result.reason in flowing
        else:
            assert rows[name][1:3] == [str(result.df), f"{result.statistic:.4f}"]
            assert f"{result.pvalue:.4f}" in rows[name]


@pytest.mark.parametrize("function", [lmx.lm_standardized, lmx.lm_opg])
def test_a_corrected_test_shows_the_classic_one(function):
    results, classic = function(SECTION, W), lmx.lm_classic(SECTION, W)["lag"]
    assert results["lag"].classic == classic
    assert f"{classic.statistic:.4f}" in str(results)
    assert results.to_frame().loc["lag", "classic_pvalue"] == classic.pvalue


def test_html_is_well_formed_and_keeps_names_as_text(results):
    page = ElementTree.fromstring(results._repr_html_())
    first = [row[0].text for row in page.iter("tr") if row[0].tag == "td"]
    assert first == list(results)
    assert set(results.notes) <= {item.text for item in page.iter("li")}
    assert "mathjax_ignore" in page.get("class")
    single = ElementTree.fromstring(results[first[0]]._repr_html_())
    assert results[first[0]].null in "".join(single.itertext())


def test_latex_has_even_rows_and_no_bare_special_character(results):
    table, notes = results.to_latex().split("\\end{tabular}")
    columns = len(re.match(r"\\begin\{tabular\}\{(\w+)\}", table)[1])
    rows = [row for row in table.splitlines() if "&" in row]
    assert [row.count("&") + 1 for row in rows] == [columns] * (len(results) + 1)
    assert not re.search(r"(?<!\\)[_%#^~<>]", table)
    assert not re.search(r"(?<!\\)[_%#^~<>&$]", notes)


def test_awkward_names_are_escaped():
    results = OUTPUTS["awkward names"]()
    assert AWKWARD in "".join(results.notes)
    assert "&lt;b&gt;R&amp;D_50%" in results._repr_html_()
    assert r"\textless{}b\textgreater{}R\&D\_50\% \#\{" in results.to_latex()


@pytest.mark.parametrize("alternative", [None, "two-sided", "greater", "less"])
@pytest.mark.parametrize("data", [SECTION, PANEL], ids=["section", "panel"])
def test_pvalues_follow_the_alternative(data, alternative):
    results = lmx.lm_classic(data, W, tests="all", alternative=alternative)
    for name, result in results.items():
        z = result.statistic
        if name == "effects_and_error":
            expected = stats.chi2.sf(z, 1) / 2 + stats.chi2.sf(z, 2) / 4
        elif name.endswith(("joint", "wx", "factor")) or name.startswith("wx"):
            assert result.chi2 == z
            expected = stats.chi2.sf(z, result.df)
        else:
            variance = name.startswith(("components", "effects"))
            side = alternative or ("greater" if variance else "two-sided")
            assert (result.alternative, result.df, result.chi2) == (side, 1, z**2)
            tails = {"greater": stats.norm.sf(z), "less": stats.norm.cdf(z)}
            expected = tails.get(side, stats.chi2.sf(z**2, 1))
        assert result.pvalue == pytest.approx(expected, rel=1e-10, abs=0), name


@pytest.mark.parametrize("function", [lmx.lm_classic, lmx.lm_standardized, lmx.lm_opg])
@pytest.mark.parametrize("strength", [0.9, -0.9])
def test_the_sign_is_that_of_the_dependence(function, strength):
    y, x = draw(1, 200)
    w = lmx.designs.lattice_weights(10, 20, contiguity="rook").toarray()
    data = lmx.CrossSection(np.linalg.solve(np.eye(200) - strength * w, y), x)
    for result in function(data, w, tests=["error", "lag"]).values():
        assert result.statistic * np.sign(strength) > 3


@pytest.mark.parametrize(
    ("function", "data", "options", "expected", "left_out", "why"),
    [
        (
            lmx.lm_classic,
            SECTION,
            {},
            ["moran", *SPATIAL, "components"],
            "effects",
            "needs a panel",
        ),
        (lmx.lm_classic, PANEL, {}, SPATIAL, "moran", "for a cross-section"),
        (
            lmx.lm_standardized,
            SECTION,
            {},
            [*SPATIAL, "components"],
            "wx",
            "no standardized form",
        ),
        (lmx.lm_standardized, PANEL, {}, SPATIAL, "components", "for a cross-section"),
        (
            lmx.lm_standardized,
            SECTION,
            {"alternative": "less"},
            SPATIAL,
            "components",
            "cannot be negative",
        ),
        (
            lmx.lm_opg,
            SECTION,
            {},
            ["error", "lag", "robust_error", "robust_lag", "joint"],
            "moran",
            "no heteroskedastic OPG form",
        ),
        (
            lmx.lm_opg,
            SECTION,
            {"centering": "homoskedastic"},
            ["error"],
            "lag",
            "no homoskedastic OPG form",
        ),
        (
            lmx.lm_bootstrap,
            SECTION,
            {"scheme": "uf", "n_resamples": 9},
            ["error", "lag"],
            "joint",
            "scheme='uf'",
        ),
        (
            lmx.serial_correlation,
            PANEL,
            {"order": 2},
            ["score", "robust_score"],
            "ar_od",
            "order=1 only",
        ),
    ],
)
def test_a_default_leaves_out_what_a_name_cannot_have(
    function, data, options, expected, left_out, why
):
    assert list(function(data, W, **options)) == expected
    assert left_out not in function(data, W, tests="all", **options)
    with pytest.raises(ValueError) as refusal:
        function(data, W, tests=[expected[0], left_out], **options)
    says(refusal, f"{left_out!r} does not apply", why)


@pytest.mark.parametrize(
    ("function", "data", "options", "why"),
    [
        (lmx.serial_correlation, lmx.Panel(*draw(2)), {}, "at least 3 periods"),
        (lmx.serial_correlation, SECTION, {}, "needs a panel"),
        (lmx.lm_panel, SECTION, {}, "needs a panel"),
        (lmx.moran_exact, PANEL, {}, "for a cross-section"),
        (lmx.lm_bootstrap, PANEL, {"scheme": "uf"}, "scheme='uu'"),
        (lmx.lm_classic, SECTION, {"tests": []}, "tests is empty"),
    ],
)
def test_a_call_with_no_test_left_is_refused(function, data, options, why):
    with pytest.raises(ValueError, match=why):
        function(data, W, **options)


@pytest.mark.parametrize("function", [lmx.lm_standardized, lmx.lm_opg])
def test_a_small_sample_prints_the_refined_pvalue_beside_the_usual_one(function):
    model, w = lmx.designs.columbus()
    results, refined = (function(model, w, refine=each) for each in (False, True))
    for name in SPATIAL[:4]:
        result, shown = results[name], f"{refined[name].pvalue:.4f}"
        assert result.pvalue == pytest.approx(2 * stats.norm.sf(abs(result.statistic)))
        assert f"{result.pvalue:.4f} & {shown} &" in results.to_latex()
        for text in (str(results), results._repr_html_(), str(result)):
            assert shown in text and "REFINED PROB" in text
    assert "REFINED PROB" not in str(refined)


def test_columbus_shows_both_pvalues_of_the_error_test():
    printed = str(lmx.lm_standardized(*lmx.designs.columbus()))
    assert re.search(r"\nerror +1 +2\.9585 +0\.0031 +0\.0097 ", printed)


def test_a_large_sample_is_refined_unasked_only_if_its_scores_are_skewed():
    model = lmx.CrossSection(*draw(units=1200))
    lattice = lmx.designs.lattice_weights(30, 40)
    groups = lmx.designs.group_weights([60] * 20)
    assert "REFINED PROB" not in str(lmx.lm_standardized(model, lattice))
    assert "REFINED PROB" in str(lmx.lm_standardized(model, groups))
