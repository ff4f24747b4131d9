"""The cross-section tests against spreg.LMtests, and the cost of importing."""

import subprocess
import sys

import spreg_lmx as lmx

from .data import as_libpysal, lattice
from .measure import alone, memory, quiet, seconds, slower

FIVE = ["error", "lag", "robust_error", "robust_lag", "joint"]


def _million():
    y, x, w = lattice(1000, 1000)
    model = lmx.CrossSection(y, x)
    return seconds(lambda: lmx.lm_standardized(model, w), repeats=3)[0]


def _importing(package):
    return lambda: subprocess.run(
        [sys.executable, "-c", f"import {package}"], check=True
    )


def run():
    import spreg

    y, x, matrix = lattice(250, 400)
    w = as_libpysal(matrix)
    with quiet():
        ols = spreg.OLS(y, x)
    theirs, classic, standardized = seconds(
        lambda: spreg.LMtests(ols, w, tests=["lme", "lml", "rlme", "rlml", "sarma"]),
        lambda: lmx.lm_classic(ols, w, tests=FIVE),
        lambda: lmx.lm_standardized(ols, w),
        repeats=25,
    )
    yield slower(
        "Five classic tests against `spreg.LMtests`' five, n = 100,000", classic, theirs
    )
    yield slower("Six standardized tests against the same", standardized, theirs)
    elapsed, peak = alone(_million)
    name = "Six standardized tests, n = 1,000,000"
    yield slower(f"{name} against n = 100,000", elapsed, standardized)
    yield slower(f"{name} against spreg at n = 100,000", elapsed, theirs)
    yield memory(name, elapsed, peak)
    times = seconds(_importing("spreg_lmx"), _importing("spreg"), repeats=3)
    yield slower("`import spreg_lmx` against `import spreg`", *times)
