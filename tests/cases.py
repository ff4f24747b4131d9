"""Small made-up regressions, and ways to compare the results of tests on them."""

import contextlib
import io
import warnings

import numpy as np
import pandas as pd
import spreg
from libpysal.weights import W
from numpy.testing import assert_allclose

import spreg_lmx as lmx

UNITS, PERIODS = 30, 4
EFFECTS = ("pooled", "random", "fixed")


def ring(units=UNITS, seed=0):
    """Return row-standardized, asymmetric weights: a ring with some shortcuts."""
    links = np.roll(np.eye(units), 1, axis=1) + np.roll(np.eye(units), -1, axis=1)
    links = np.maximum(links, np.random.default_rng(seed).random(links.shape) < 0.08)
    np.fill_diagonal(links, 0)
    return links / links.sum(axis=1, keepdims=True)


def labelled(matrix, ids=None):
    """Return a matrix as a libpysal W whose rows keep their order."""
    ids = list(range(len(matrix)) if ids is None else ids)
    rows = dict(zip(ids, matrix, strict=True))
    neighbours = {i: [ids[j] for j in np.flatnonzero(row)] for i, row in rows.items()}
    weights = {i: row[row != 0].tolist() for i, row in rows.items()}
    return W(neighbours, weights, id_order=ids, silence_warnings=True)


def draw(periods=1, units=UNITS, seed=0):
    """Return y as a column and two regressors, long by period, with unit effects."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(units * periods, 2))
    noise = np.tile(rng.normal(size=units), periods) + rng.normal(size=len(x))
    return (1 + x @ [1, -2] + noise)[:, None], x


def table(periods=1, ids=range(UNITS), labels=None):
    """Return the data of `draw` as a sorted frame with columns y, a, b, unit, time."""
    y, x = draw(periods)
    labels = pd.Series(range(2001, 2001 + periods) if labels is None else labels)
    frame = pd.DataFrame(np.hstack([y, x]), columns=["y", "a", "b"])
    frame["unit"] = list(ids) * periods
    frame["time"] = labels.repeat(UNITS).reset_index(drop=True)
    return frame


def shuffled(frame):
    return frame.sample(frac=1, random_state=1)


def section_of(frame, x=("a", "b")):
    return lmx.CrossSection.from_frame(frame, y="y", x=x, unit="unit")


def panel_of(frame, x=("a", "b"), **options):
    return lmx.Panel.from_frame(frame, y="y", x=x, unit="unit", time="time", **options)


def container(y, x, effects=None):
    """Return a cross-section, or a panel if there are effects."""
    return lmx.Panel(y, x, effects=effects) if effects else lmx.CrossSection(y, x)


def fit(name, *arguments, **options):
    """Fit a spreg model without its printing and its warnings."""
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return getattr(spreg, name)(*arguments, **options)


def first_block(rng):
    """Return the generator of the first block of draws of a call with this `rng`."""
    entropy = np.random.default_rng(rng).integers(2**63, size=4).tolist()
    return np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(0,)))


def assert_same(one, two, tolerance=1e-9):
    """Check that two sets of results name the same tests and agree, without NaN."""
    assert list(one) == list(two)
    for name, result in one.items():
        assert result.df == two[name].df, name
        assert_allclose(
            result.statistic,
            two[name].statistic,
            rtol=tolerance,
            atol=tolerance,
            equal_nan=False,
            err_msg=name,
        )


def assert_same_pvalues(one, two, tolerance=1e-7):
    assert_same(one, two, tolerance)
    found, expected = ([r.pvalue for r in each.values()] for each in (one, two))
    assert_allclose(found, expected, rtol=100 * tolerance)


def assert_alike(model, w, other, other_w=None, tolerance=1e-9):
    """Check that two ways to give a regression have the same standardized tests."""
    expected = lmx.lm_standardized(other, w if other_w is None else other_w)
    assert_same(lmx.lm_standardized(model, w), expected, tolerance)


def noted(results, text):
    return any(text in note for note in results.notes)


def says(refusal, *parts):
    """Check that the message caught by ``pytest.raises`` holds every part."""
    message = str(refusal.value)
    assert [part for part in parts if part not in message] == [], message
