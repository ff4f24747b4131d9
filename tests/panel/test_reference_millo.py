"""Millo (2024), Table 4 (rice farms) and Table 5 (cigarettes).

The tables' conditional test C.2 is left out: it does not use the maximum likelihood
variance, so it differs from ``bsjk_serial``.
"""

import pytest

import spreg_lmx as lmx
from tests.dense.compare import panel_of, printed

TABLES = {
    ("rice", "error"): ("4.7306", "0.087", 2.129, 2.005, 3.085),
    ("rice", "both"): ("4.985", "0.089", 2.220, 2.153, 3.125),
    ("cigar", "error"): ("2034.7", "0.98", 286.0, 86.6, 89.7),
    ("cigar", "both"): ("2031.5", "0.98", 293.6, 90.3, 95.4),
}


def run(data, spatial, tests):
    model = panel_of(data, effects="random")
    return lmx.serial_correlation(model, data.w, spatial=spatial, tests=tests)


@pytest.mark.parametrize(("name", "spatial"), TABLES)
def test_likelihood_based_tests(name, spatial, request):
    lr, psi, *z_values = TABLES[name, spatial]
    wald_tests = ["wald", "ar_od", "ar_fe"]
    results = run(request.getfixturevalue(name), spatial, ["lr", *wald_tests])
    assert results["lr"].chi2 == printed(lr)
    assert results["wald"].estimate == printed(psi, rel=0.01)
    # The published standard errors come from numerical Hessians, good to about 1%.
    found = [results[test].statistic for test in wald_tests]
    assert found == pytest.approx(z_values, rel=0.01)


@pytest.mark.parametrize(("name", "joint"), [("rice", "1129.3"), ("cigar", "12588.9")])
def test_joint_test(name, joint, request):
    results = run(request.getfixturevalue(name), "error", "bsjk_joint")
    assert results["bsjk_joint"].statistic == printed(joint)
