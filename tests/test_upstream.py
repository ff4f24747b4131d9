"""The patch for spreg gives the package's numbers, and needs only NumPy and SciPy."""

import ast
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import spreg_lmx as lmx
from upstream import diagnostics_slm


def assert_equal(ols, w, model, weights):
    theirs, ours = diagnostics_slm.SLMtests(ols, w), lmx.lm_standardized(model, weights)
    for test, name in (("slme", "error"), ("slml", "lag")):
        expected = ours[name].statistic, ours[name].chi2, ours[name].pvalue
        found = theirs.z[test], *getattr(theirs, test)
        assert found == pytest.approx(expected, rel=1e-9, abs=1e-9)


def test_on_columbus(columbus):
    assert_equal(*columbus, *columbus)


@pytest.mark.filterwarnings("ignore::spreg_lmx.DataWarning")
@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.integers(20, 90), st.integers(1, 6))
def test_on_asymmetric_weights_with_an_island(seed, units, regressors):
    rng = np.random.default_rng(seed)
    w = rng.uniform(size=(units, units)) * (rng.uniform(size=(units, units)) < 0.2)
    np.fill_diagonal(w, 0)
    w[0] = 0
    x = rng.normal(size=(units, regressors)) * 10.0 ** rng.integers(-4, 5, regressors)
    y = (x / x.std(axis=0)).sum(axis=1) + rng.lognormal(size=units)
    ols = SimpleNamespace(y=y, x=np.column_stack([np.ones(units), x]))
    held = SimpleNamespace(sparse=sparse.csr_matrix(w))
    assert_equal(ols, held, lmx.CrossSection(y, x), w)


def test_it_imports_only_numpy_and_scipy():
    nodes = list(ast.walk(ast.parse(Path(diagnostics_slm.__file__).read_text())))
    imported = {n.module for n in nodes if isinstance(n, ast.ImportFrom)}
    imported |= {a.name for n in nodes if isinstance(n, ast.Import) for a in n.names}
    assert imported == {"numpy", "scipy"}
