"""What a bootstrap prints does not mislead."""

import copy
import pickle
import re
from dataclasses import replace
from html import unescape

import numpy as np
import pytest
from matplotlib.figure import Figure

import spreg_lmx as lmx

from ..cases import draw, ring

DATA = lmx.CrossSection(*draw()), ring()


def drawn(test="error", alternative=None):
    options = {"tests": test, "alternative": alternative, "n_resamples": 9, "rng": 0}
    return lmx.lm_bootstrap(*DATA, **options)[test]


def judged(statistic, draws, test="error", alternative=None):
    """Return a result with these draws, and the p-value that they give."""
    result, draws = drawn(test, alternative), np.array(draws, float)
    counts = {
        "less": [(draws <= statistic).sum()],
        "greater": [(draws >= statistic).sum()],
    }
    counts = counts.get(result.alternative, counts["less"] + counts["greater"])
    pvalue = len(counts) * (1 + min(counts)) / (1 + len(draws))
    return replace(result, statistic=statistic, null_distribution=draws, pvalue=pvalue)


def printed(result):
    """Read the one row of the HTML table, by its headings."""
    cells = re.findall(r"<t[hd](?: [^>]*)?>(.*?)</t[hd]>", result._repr_html_())
    cells = list(map(unescape, cells))
    width = cells.index(result.name)
    return dict(zip(cells[:width], cells[width:], strict=False))


def test_a_null_far_from_zero_shows_in_the_critical_values():
    result = judged(21.0, 10 + np.arange(1, 200) / 10)
    for text in (str(result), result._repr_html_(), result.to_latex()):
        assert "10.50, 29.50" in text
    row = result.to_frame().iloc[0]
    assert (row["critical_lower"], row["critical_upper"]) == (10.5, 29.5)


def test_a_one_sided_test_shows_one_critical_value():
    assert printed(judged(5.0, range(1, 200), "joint"))["5% CRITICAL"] == "190.00"
    assert printed(judged(5.0, range(1, 10), "joint"))["5% CRITICAL"] == "n/a"


@pytest.mark.parametrize(
    ("statistic", "count", "alternative", "shown"),
    [
        (1e6, 9999, None, "<= 0.0002"),
        (-1.0, 9999, None, "<= 0.0002"),
        (1e6, 9999, "greater", "<= 0.0001"),
        (1e6, 99_999, "greater", "<= 0.0001"),
        (1e6, 299, "greater", "<= 0.0034"),
        (9998.0, 9999, None, "0.0004"),
        (1e6, 9999, "less", "1.0000"),
    ],
)
def test_a_pvalue_at_its_floor_is_a_bound(statistic, count, alternative, shown):
    result = judged(statistic, range(count), alternative=alternative)
    cells = printed(result)
    assert cells["PROB"] == shown and shown in str(result)
    assert (cells["S.E."] == "") == shown.startswith("<")


def test_the_plot_shows_the_bound():
    w = lmx.designs.lattice_weights(10, 10)
    y = lmx.designs.response(w, 0, draw(units=100)[0][:, 0], error=0.9)
    options = {"tests": "error", "n_resamples": 99, "rng": 0}
    result = lmx.lm_bootstrap(lmx.CrossSection(y, None), w, **options)["error"]
    ax = lmx.plot.null_distribution(result, ax=Figure().subplots())
    assert "bootstrap, p ≤ 0.0200" in ax.get_legend_handles_labels()[1]


def test_the_draws_stay_read_only_in_a_copy():
    result = drawn()
    for other in (pickle.loads(pickle.dumps(result, 4)), copy.deepcopy(result)):
        assert other == result and not other.null_distribution.flags.writeable


def test_wild_draws_do_not_pass_for_a_robust_components_test():
    wild, cells = (
        lmx.lm_bootstrap(*DATA, resample=way, n_resamples=9, rng=0)
        for way in ("wild", "cells")
    )
    for shown in (wild, wild["components"]):
        assert "components test rejects too often" in str(shown).split("TEST ")[0]
    assert "too often" not in f"{cells}{wild['error']}"
