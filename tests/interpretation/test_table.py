"""``table``, maketables, and impacts that are zero by construction."""

import pickle
import re

import maketables
import numpy as np
import pandas as pd
import pytest

import spreg_lmx as lmx

from .samples import SPECS, UNITS, curved, estimate, panel, sample, section, weights

pytestmark = pytest.mark.filterwarnings("error::spreg_lmx.DataWarning")
W = weights("standardized")
DF = sample(W)
ODD = ["[a]_&%", "<b>$x^2$ {β}~#\\"]


@pytest.fixture(scope="module")
def fits():
    ols, w = lmx.designs.columbus()
    return [lmx.estimate(ols, w, spec, method="ml") for spec in ("SEM", "SAR")]


def test_the_text(fits):
    shown = lmx.table(fits, drop=["CONSTANT", "HOVAL"], labels={"INC": "Income"})
    assert str(shown) == TEXT
    assert str(pickle.loads(pickle.dumps(shown))) == TEXT


def test_the_cells_are_those_of_each_fit():
    models = {spec: section("y ~ a + log(b)", DF, W, spec) for spec in SPECS}
    frame = lmx.table(models, digits=5, stars=False).to_frame()
    assert list(frame.columns) == SPECS and frame.index.is_unique
    for spec, fit in models.items():
        cells = frame[spec].to_dict()
        parts = {"Coefficients": fit.to_frame()}
        parts["Total impacts"] = fit.impacts().xs("total", level=1)
        for part, rows in parts.items():
            for name, value, error in rows[["estimate", "std_error"]].itertuples():
                assert cells[part, name, "estimate"] == f"{value:.5f}"
                assert cells[part, name, "std_error"] == f"({error:.5f})"


def test_tied_columns_give_way_to_their_variables():
    fit = curved("standardized", "SAR")[0]
    shown = lmx.table([fit])
    totals = shown.to_frame()["SAR"].xs(("Total impacts", "estimate"), level=(0, 2))
    assert sorted(totals.index) == ["a", "g[q]", "g[r]", "log(b)"]
    expected = fit.marginal_impacts().loc[("a", "total"), "estimate"]
    assert totals["a"].rstrip("*") == f"{expected:.3f}"
    assert "averages through all their columns" in str(shown)


def test_keep_and_drop_take_variables_with_their_columns():
    fit = curved("standardized", "SDM")[0]

    def rows(**options):
        frame = lmx.table([fit], impacts=False, **options).to_frame()
        assert list(frame.index.unique(0)) == ["Coefficients", "Model"]
        return list(frame.xs("estimate", level=2).index.unique(1))

    assert rows(keep=["lag", "b"]) == ["lag", "log(b)", "W_log(b)"]
    assert rows(keep="b", labels={"log(b)": "B"}) == ["B", "W B"]
    assert rows(drop=["a", "g", "W_log(b)"]) == ["CONSTANT", "log(b)", "lag"]


def test_a_panels_size_effects_and_covariance():
    df = sample(W, 3)
    data = lmx.Panel.from_formula("y ~ a | g", df, "id", "t", time_effects=True)
    clustered = estimate(data, W, "SAR", vcov=lmx.vcov.Cluster(df["id"] // 3))
    models = [section("y ~ a", DF, W, "SAR"), clustered]
    facts = lmx.table(models).to_frame().xs("Model").droplevel(1)
    assert list(facts.columns) == ["(1) SAR", "(2) SAR"]
    assert facts.loc["Observations"].tolist() == [str(UNITS), str(3 * UNITS)]
    assert facts.loc["Effects"].tolist() == ["none", "unit, time, g"]
    assert facts.iloc[:, 1]["Standard errors"].startswith("clustered by")


def test_small_numbers_keep_their_digits():
    fit = section("y ~ b", DF.assign(b=1e7 * DF["b"]), W, "OLS")
    cell = lmx.table([fit], stars=False).to_frame().iloc[2, 0]
    assert cell == f"{fit.params['b']:.2e}"


def odd_table():
    data = lmx.CrossSection(DF["y"].rename("y_%"), DF[["a", "b"]].set_axis(ODD, axis=1))
    models = {f"{spec} & _": estimate(data, W, spec) for spec in ("SEM", "SDM")}
    return lmx.table(models, labels={"lag": r"\rho"})


def test_names_stay_text():
    shown = odd_table()
    assert "&lt;b&gt;$x^2$" in shown._repr_html_() and "<b>$" not in shown._repr_html_()
    latex = shown.to_latex()
    assert "\n{}[a]\\_\\&\\% & " in latex and r"\{\ensuremath{\beta}\}" in latex
    assert r"\textbackslash{}rho &" in latex and r"\rlap{$^{***}$}" in latex
    rows = [row for row in latex.splitlines() if row.endswith(r"\\")]
    assert {len(re.findall(r"(?<!\\)&", row)) for row in rows} == {0, 2}
    assert not re.search(r"(?<!\\)[%#_]", latex)


def test_doubts_and_missing_impacts_are_said():
    a, e = np.random.default_rng(0).normal(size=(2, UNITS))
    data = lmx.CrossSection(np.linalg.solve(np.eye(UNITS) - 1.05 * W, 20 * a + e), a)
    text = str(lmx.table([estimate(data, W, spec) for spec in ("OLS", "SAR")]))
    assert text.startswith("! ") and "SAR: There are no impacts" in text


@pytest.mark.parametrize(
    ("options", "error", "text"),
    [
        ({"keep": "INCC"}, ValueError, "keep names 'INCC'.*'INC'"),
        ({"drop": ["hoval"]}, ValueError, "drop names 'hoval'.*'HOVAL'"),
        ({"digits": 99}, ValueError, "digits must be"),
        ({"labels": ["a"]}, TypeError, "labels must map"),
        ({"stars": "yes"}, TypeError, "True or False"),
        ({"fits": []}, ValueError, "fits is empty"),
        ({"fits": [DF]}, TypeError, "got DataFrame"),
    ],
)
def test_bad_input(fits, options, error, text):
    with pytest.raises(error, match=text):
        lmx.table(**{"fits": fits} | options)


def test_maketables_reads_an_estimate(fits):
    two_way = panel("y ~ a", sample(W, 3), W, "SAR", time_effects=True)
    stats = ["N", "pseudo_r2", "ll", "se_type"]
    cells = maketables.ETable([fits[1], two_way], model_stats=stats).df.droplevel(0)
    assert [column[0] for column in cells.columns] == ["CRIME", "y"]
    assert re.fullmatch(r"-1\.049\**\s+\(0\.307\)", cells.loc["INC"].iloc[0])
    assert cells.loc["Observations"].tolist() == ["49", "270"]
    assert cells.loc["time"].tolist() == ["-", "x"]
    assert cells.loc["Pseudo R²"].iloc[0] == f"{fits[1].pseudo_r2:.3f}"
    assert cells.loc["Log-likelihood"].iloc[1] == "-"
    assert "tabular" in maketables.ETable(fits).make("tex")


def test_an_imposed_zero_prints_and_plots_as_one(fits):
    data = lmx.CrossSection.from_formula("y ~ a + b", DF)
    summary = estimate(data, W, "SLX", durbin="a").summary
    assert re.search(r"\nb +0\n", summary) and "zero by construction" in summary
    assert "zero by construction" in fits[0].summary
    assert "zero by construction" not in fits[1].summary
    ax = lmx.plot.impacts(fits[0])
    legend = {text.get_text() for text in ax.get_legend().get_texts()}
    assert legend == {"direct", "total", "zero by construction"}
    (crosses,) = [line for line in ax.lines if line.get_marker() == "x"]
    assert pd.DataFrame(crosses.get_xydata()).values.tolist() == [[0, 0], [0, 1]]


TEXT = """\
                                        SEM                         SAR
Income                               -0.957***                   -1.049***
                                     (0.334)                     (0.307)
lag                                                               0.423***
                                                                 (0.120)
error                                 0.547***
                                     (0.138)
- Direct impacts -
Income                               -0.957***                   -1.101***
                                     (0.334)                     (0.312)
- Indirect impacts -
Income                                    0                      -0.718**
                                                                 (0.332)
- Total impacts -
Income                               -0.957***                   -1.819***
                                     (0.334)                     (0.533)
- Model -
Dependent variable                    CRIME                       CRIME
Observations                             49                          49
Effects                                none                        none
Estimator                                ML                          ML
Standard errors          information matrix          information matrix
Pseudo R-square                       0.536                       0.581
Log likelihood                     -183.749                    -182.674
* Standard errors are in parentheses. Stars: * p < 0.1, ** p < 0.05, *** p < 0.01.
* A 0 with no standard error is zero by construction."""
