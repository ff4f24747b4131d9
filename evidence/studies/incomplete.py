"""Unbalanced panels and absorbed factors: the size of the tests, and their centre."""

import numpy as np

import spreg_lmx as lmx
from spreg_lmx.forms._block import Block
from spreg_lmx.forms._scores import Family
from spreg_lmx.inputs._dataset import read_dataset
from spreg_lmx.suite._catalog import (
    CLASSIC,
    STANDARDIZED,
    evaluate,
    observed_for,
    opg,
    pvalues,
)

from ..tables import Table
from ._averages import mean, percent

REPLICATIONS, LARGE_REPLICATIONS, SIDE = 10_000, 40, 141
UNITS, PERIODS, MISSING = 60, 6, 0.25
TESTS = ("error", "lag", "robust_error", "robust_lag", "joint")
MODELS = {
    "pooled": {"effects": "pooled"},
    "fixed": {"effects": "fixed"},
    "fixed and time": {"effects": "fixed", "time_effects": True},
}
FAMILIES = {
    "normal": STANDARDIZED,
    "lognormal": STANDARDIZED,
    "unequal": opg(),
    "AR(1)": opg(),
}
_BESIDE = {"none": TESTS[:4], "lag": ["error_given_lag"], "error": ["lag_given_error"]}


def unbalanced(w, periods, rng, **options):
    """Return a panel that lacks a quarter of its rows, and its mean of y."""
    units = w.shape[0]
    x = rng.normal(size=(2, units, periods)) + rng.normal(size=(2, units, 1))
    x += [w @ each for each in x]
    y = rng.normal(size=(units, periods))
    y.flat[rng.choice(y.size, round(MISSING * y.size), replace=False)] = np.nan
    data = read_dataset(lmx.Panel(y, np.hstack(x), missing="drop", **options), w)
    signal = data.x[..., :3].sum(axis=2, keepdims=True)
    if data.effects == "fixed":
        signal += rng.normal(size=units)[data.cells.unit, None, None]
    return data, signal


def _errors(data, law, count, rng):
    """Draw errors; unequal ones have a lognormal standard deviation for each unit."""
    errors = lmx.designs.errors(
        "lognormal" if law == "lognormal" else "normal",
        (*data.shape, count),
        serial=0.8 * (law == "AR(1)"),
        rng=rng,
    )
    if law == "unequal":
        errors *= rng.lognormal(0, 0.5, (len(errors), 1, 1))
    return errors[data.cells.unit, data.cells.period, None] if data.cells else errors


def _outcomes(data, family, tests, y):
    return evaluate(
        Block(observed_for(data, family, tests[0]).design, y), family, tests
    )


def rejections(model: str, law: str, family: Family, replications: int) -> dict:
    """Return the outcomes of the two-sided 5% tests on the small unbalanced panel."""
    rng = np.random.default_rng(0)
    w = lmx.designs.lattice_weights(UNITS // 10, 10)
    data, signal = unbalanced(w, PERIODS, rng, **MODELS[model])
    y = signal + _errors(data, law, replications, rng)
    found = _outcomes(data, family, TESTS, y)
    return {t: np.heaviside(0.05 - pvalues(t, found[t], None), 1) for t in TESTS}


def _districts(w, rng):
    """Return a lattice's cross-section that absorbs districts of 2 x 3 cells."""
    side = round(w.shape[0] ** 0.5)
    row, column = np.divmod(np.arange(side**2), side)
    district = row // 2 * side + column // 3
    x = rng.normal(size=(side**2, 2))
    x += w @ x
    data = read_dataset(
        lmx.CrossSection(rng.normal(size=len(x)), x, absorb=district), w
    )
    signal = x.sum(axis=1) + rng.normal(size=side**2)[district]
    return data, signal[:, None, None]


def large(kind: str, side: int, replications: int) -> dict:
    """Return signed statistics under unequal variances, by other term and test."""
    rng, w = np.random.default_rng(0), lmx.designs.lattice_weights(side, side)
    data, signal = _districts(w, rng) if kind == "absorbed" else unbalanced(w, 4, rng)
    errors, found = _errors(data, "unequal", replications, rng), {}
    for term, tests in _BESIDE.items():
        terms = {} if term == "none" else {term: 0.5}
        y = lmx.designs.response(data.lag, signal, errors, **terms)
        outcomes = _outcomes(data, opg(), tests, y)
        if data.cells and term != "none":
            serial = Family("serial", terms=(term,))
            outcomes |= _outcomes(data, serial, ["robust_score"], y)
        found |= {(term, test): outcome.values for test, outcome in outcomes.items()}
    return found


def _sizes(replications: int) -> Table:
    rows = [
        [model, law, family.name]
        + [*map(percent, rejections(model, law, family, replications).values())]
        for model in MODELS
        for law, corrected in FAMILIES.items()
        for family in (CLASSIC, corrected)
    ]
    return Table(
        "Percent of true nulls that two-sided 5% tests reject (simulation standard "
        f"errors), in {replications:,} samples: queen lattice, N = {UNITS}, T = "
        f"{PERIODS}, a quarter of the rows missing at random, clustered regressors. "
        "Unequal errors have a standard deviation for each unit, whose logarithm has "
        "a standard deviation of 0.5; the AR(1) coefficient is 0.8.",
        ["Effects", "Errors", "Family", *(f"`{test}`" for test in TESTS)],
        rows,
    )


def _centres(side: int, replications: int) -> Table:
    return Table(
        f"Signed statistics under their null, in {replications} samples with unequal "
        f"variances on a queen lattice of {side**2:,} units. A cross-section absorbs "
        "districts of six units; a panel with fixed effects lacks a quarter of the "
        "rows of its four periods. All but `robust_score` are OPG tests.",
        ["Data", "Term at 0.5", "Test", "Mean", "Standard deviation"],
        [
            [kind, term, f"`{test}`", mean(values), f"{values.std():.2f}"]
            for kind in ("absorbed", "unbalanced")
            for (term, test), values in large(kind, side, replications).items()
        ],
    )


def run(quick: bool) -> list[Table]:
    """Return the tables."""
    return [
        _sizes(200 if quick else REPLICATIONS),
        _centres(20 if quick else SIDE, LARGE_REPLICATIONS),
    ]
