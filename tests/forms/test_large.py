"""Large data stay sparse, and a dense method refuses them at once."""

import tracemalloc

import numpy as np
import pytest

import spreg_lmx as lmx

from ..cases import draw

SIDE = 72
W = lmx.designs.lattice_weights(SIDE, SIDE, contiguity="rook")
SECTION = lmx.CrossSection(*draw(units=SIDE**2))
PANEL = lmx.Panel(*draw(periods=3, units=SIDE**2))


@pytest.mark.parametrize(
    "call",
    [
        lambda: lmx.lm_classic(SECTION, W, tests="all"),
        lambda: lmx.lm_standardized(PANEL, W, effects="random", tests="all"),
        lambda: lmx.lm_opg(PANEL, W, tests="all"),
        lambda: lmx.serial_correlation(PANEL, W, spatial="error"),
        lambda: lmx.lm_bootstrap(
            SECTION, W, tests=["lag", "components"], n_resamples=19, rng=0
        ),
    ],
    ids=["classic", "standardized", "opg", "serial", "bootstrap"],
)
def test_no_dense_matrix_is_made(call):
    tracemalloc.start()
    results = call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * SIDE**4 / 5
    assert all(0 <= result.pvalue <= 1 for result in results.values())


@pytest.mark.parametrize(
    ("call", "limit"),
    [
        (lambda: lmx.moran_exact(SECTION, W), "5,000"),
        (lambda: lmx.confidence_interval(SECTION, W, "lag"), "4,000"),
        (lambda: lmx.lm_bootstrap(SECTION, W, scheme="uf"), "4,000"),
        (lambda: lmx.serial_correlation(PANEL, W, tests="bsjk_serial"), "2,500"),
    ],
)
def test_a_dense_method_states_its_limit(call, limit):
    with pytest.raises(
        ValueError, match=f"limit of {limit} units; these data have 5,184"
    ):
        call()


def test_a_very_smooth_large_map_has_a_pvalue_of_zero():
    smooth = lmx.CrossSection(np.sin(np.arange(SIDE**2) / 2000), None)
    for side, pvalue in (("two-sided", 0), ("greater", 0), ("less", 1)):
        result = lmx.moran_exact(smooth, W, method="saddlepoint", alternative=side)
        assert result.pvalue == pvalue
