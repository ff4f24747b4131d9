"""``simulate_size`` against plain loops and known sizes."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spreg_lmx as lmx
from spreg_lmx import designs

from ..cases import UNITS, container, draw, first_block, ring
from ..dense import stacked
from ..dense.algebra import residuals
from ..dense.compare import inputs_of
from ..nulls import CHI_SQUARE, SPATIAL

W = ring()


def _rates(frame):
    return frame.set_index(["test", "statistic"])["rejection_rate"]


@pytest.mark.parametrize("law", ["normal", "mixture", "lognormal", "chisquare"])
def test_the_rates_are_those_of_a_loop(law):
    y, x = draw()
    options = {
        "tests": "lag",
        "errors": law,
        "level": 0.4,
        "n_replications": 20,
        "rng": 0,
    }
    frame = lmx.simulate_size(lmx.CrossSection(y, x), W, **options)
    full = np.column_stack([np.ones(UNITS), x])
    fitted = full @ np.linalg.lstsq(full, y)[0]
    errors = designs.errors(law, (UNITS, 20), rng=first_block(0))
    models = [
        lmx.CrossSection(new, x) for new in (fitted + (y - fitted).std() * errors).T
    ]
    for row, test in zip(
        frame.itertuples(),
        (
            lmx.lm_classic,
            *(
                partial(f, refine=r)
                for f in (lmx.lm_standardized, lmx.lm_opg)
                for r in (False, True)
            ),
        ),
        strict=True,
    ):
        rate = np.mean(
            [test(model, W, tests="lag")["lag"].pvalue <= 0.4 for model in models]
        )
        assert_allclose(
            [row.rejection_rate, row.rate_se], [rate, np.sqrt(rate * (1 - rate) / 20)]
        )


@pytest.mark.parametrize(
    "case",
    [
        stacked.Case(absorb=True),
        stacked.Case("fixed"),
        stacked.Case("fixed", missing=0.2),
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore::spreg_lmx.DataWarning")
def test_a_block_of_responses_gives_what_each_does_alone(case):
    """A rate steps up where the level passes the p-value of the second response."""
    frame, maps = stacked.draw(case)
    (model, w, w_error), p = (
        inputs_of(case, frame, maps),
        stacked.stack(case, frame, maps),
    )
    u, shape = residuals(p.y, p.x), (len(w), frame["time"].nunique(), 2)
    errors = designs.errors("normal", shape, rng=first_block(0))
    y = p.y - u + np.sqrt(u @ u / p.count) * errors[frame["unit"], frame["time"], 1]
    alone = inputs_of(case, frame.assign(y=y), maps)[0]
    options = {"w_error": w_error, "n_replications": 2, "rng": 0}
    for name, function, tests in (
        ("standardized", lmx.lm_standardized, SPATIAL),
        ("opg", lmx.lm_opg, "all"),
    ):
        results = function(alone, w, w_error=w_error, tests=tests, refine=True)
        for test, result in results.items():
            form = name if test in CHI_SQUARE else f"{name}_refined"
            below, above = (
                _rates(lmx.simulate_size(model, w, tests=test, level=level, **options))
                for level in result.pvalue * np.array([1 - 1e-7, 1 + 1e-7])
            )
            assert (above - below)[test, form] == 0.5, (test, form)


@pytest.mark.parametrize("effects", ["pooled", "random", "fixed"])
def test_serial_correlation_breaks_all_but_the_opg_test(effects):
    panel, w = (
        lmx.Panel(*draw(8, 100), effects=effects),
        designs.lattice_weights(10, 10),
    )
    rates = _rates(
        lmx.simulate_size(
            panel, w, tests="error", errors="ar1", n_replications=1000, rng=0
        )
    )
    assert (
        rates["error", "classic"] > 0.12 and abs(rates["error", "opg"] - 0.05) < 0.025
    )


def test_wild_errors_keep_the_models_own_variances():
    w, rng = designs.lattice_weights(20, 20), np.random.default_rng(0)
    model = lmx.CrossSection(rng.normal(size=400) * np.repeat([5, 1, 1, 1], 100), None)
    laws = ["wild", "residuals", "heteroskedastic"]
    frame = lmx.simulate_size(
        model, w, tests="error", errors=laws, n_replications=2000, rng=0
    )
    rates = frame.set_index(["errors", "statistic"])["rejection_rate"]
    assert rates["wild", "classic"] > 0.15
    assert_allclose(
        [rates["wild", "opg"], rates["residuals", "classic"]], 0.05, atol=0.02
    )


@pytest.mark.parametrize("effects", [None, "random"])
def test_every_test_can_be_simulated(effects):
    model = container(*draw(4 if effects else 1), effects)
    frame = lmx.simulate_size(model, W, tests="all", n_replications=100, rng=0)
    assert list(frame["test"].unique()) == list(lmx.lm_classic(model, W, tests="all"))
    assert frame["rejection_rate"].between(0, 0.2).all()


def test_variances_cannot_follow_equal_numbers_of_neighbours():
    with pytest.raises(ValueError, match="same for every unit"):
        lmx.simulate_size(
            lmx.CrossSection(*draw()),
            designs.group_weights([5] * 6),
            errors="heteroskedastic",
        )


def test_an_undefined_test_has_a_reason():
    frame = lmx.simulate_size(
        lmx.CrossSection(draw()[0], None), W, n_replications=50, rng=0
    )
    undefined = frame["rejection_rate"].isna()
    assert set(frame["test"][undefined]) == {"robust_error", "robust_lag", "joint"}
    assert (frame["reason"].notna() == undefined).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"errors": "ar1"}, "needs a panel"),
        ({"errors": "t"}, "'lognormal'"),
        ({"level": 5}, "between 0 and 1"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        lmx.simulate_size(lmx.CrossSection(*draw()), W, **options)


def test_the_laws_of_an_unbalanced_panel():
    w, rng = designs.lattice_weights(10, 10), np.random.default_rng(0)
    y, x = rng.normal(size=(2, 100, 6))
    y *= np.repeat([5, 1, 1, 1], 25)[:, None]
    y[rng.random(y.shape) < 0.25] = np.nan
    laws = ["wild", "residuals", "ar1"]
    frame = lmx.simulate_size(
        lmx.Panel(y, x, missing="drop"),
        w,
        tests="error",
        errors=laws,
        n_replications=2000,
        rng=0,
    )
    rates = frame.set_index(["statistic", "errors"])["rejection_rate"]
    assert min(rates["classic", "wild"], rates["classic", "ar1"]) > 0.07
    assert_allclose([rates["classic", "residuals"], *rates["opg"]], 0.05, atol=0.02)
