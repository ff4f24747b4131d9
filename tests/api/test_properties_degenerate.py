"""Bad input gets a clear refusal or a NaN with a reason, and never a warning."""

import math
import random
import traceback
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import spreg_lmx as lmx

from ..cases import EFFECTS, draw, ring, table
from ..problems import FAMILIES, REGRESSORS, RESPONSES, WEIGHTS, problem

pytestmark = pytest.mark.filterwarnings("error", "ignore::spreg_lmx.DataWarning")


def recipes(count):
    """Return the same recipes everywhere, since a few rows can sit on any threshold."""
    rng = random.Random(0)
    choices = [range(10_000), [None, *EFFECTS], [2, 3, 4, 5, 6, 9, 12, 20], [2, 3, 4]]
    choices += map(list, ([False, True], WEIGHTS, REGRESSORS, RESPONSES))
    return [tuple(c[int(rng.random() * len(c))] for c in choices) for _ in range(count)]


HARD = [
    (0, "pooled", 3, 3, False, "sound", "only group dummies", "sound"),
    (259, "random", 3, 3, False, "sound", "common to units", "sound"),
    (280, "random", 12, 4, False, "antisymmetric", "duplicate", "sound"),
    (1848, "random", 9, 2, False, "acyclic", "duplicate", "fixed in time"),
    (9116, "random", 12, 2, True, "sound", "group dummies", "fixed in time"),
]
JUNK = [
    *(None, True, 0, -1, 2.5, math.nan, 10**30, "", "all", "a", b"lag", object()),
    *([], [None], [[]], [["a"]], ("a", 1), {}, {"a"}, range(30), len),
    *(np.ones(0), np.ones(30), np.ones((30, 30)), np.ones((2, 2, 2)), np.array(1)),
    *(np.full(30, "a"), np.full(30, None), np.zeros(30, "f8,f8"), sparse.eye(30)),
    *(pd.Series(range(30)), pd.DataFrame(), table(), pd.NA),
]


def attempt(function, *arguments, **options):
    """Return the output, or None after a refusal in the package's own words."""
    try:
        return function(*arguments, **options)
    except (TypeError, ValueError) as error:
        origin = traceback.extract_tb(error.__traceback__)[-1]
        ours = Path(origin.filename).is_relative_to(Path(lmx.__file__).parent)
        if not (ours and origin.line.startswith("raise") and str(error).endswith(".")):
            raise
        return None


def assert_explained(results):
    for result in results.values():
        defined = math.isfinite(result.statistic) and 0 <= result.pvalue <= 1
        assert defined != bool(result.reason), result


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("recipe", HARD + recipes(25), ids=lambda r: str(r[0]))
def test_degenerate_data(family, recipe):
    """Rounding noise would change with the scales of y and the weights."""
    rng, first = np.random.default_rng(0), problem(*recipe)
    results = attempt(FAMILIES[family], first)
    again = attempt(FAMILIES[family], first.rescaled(rng).reweighted(rng))
    assert (results is None) == (again is None)
    if results is not None:
        assert_explained(results)
        for name, result in results.items():
            # Likelihoods of a few rows are flat, so their peaks are not sharp.
            close = pytest.approx(result.pvalue, abs=0.01, nan_ok=True)
            assert again[name].pvalue == close, name


@pytest.mark.parametrize(
    "recipe", [(49, None, 9, 3, False, "cycle"), *recipes(12)], ids=lambda r: str(r[0])
)
def test_degenerate_data_in_the_methods_built_on_the_tests(recipe):
    parameter = "error" if recipe[0] % 2 else "lag"
    made = problem(*recipe)
    data = made.model, made.w
    if results := attempt(lmx.lm_bootstrap, *data, n_resamples=9, rng=0):
        assert_explained(results)
    if interval := attempt(lmx.confidence_interval, *data, parameter):
        assert (interval.low <= interval.high) != bool(interval.reason)
    rates = attempt(lmx.simulate_size, *data, n_replications=9, rng=0)
    if rates is not None:
        assert (rates["rejection_rate"].between(0, 1) == rates["reason"].isna()).all()


def from_arrays(y, x, w, kind=lmx.CrossSection):
    return lmx.lm_standardized(kind(y, x), w)


def from_frame(**arguments):
    return lmx.lm_standardized(lmx.Panel.from_frame(**arguments), ring())


SECTION = {"model": lmx.CrossSection(*draw()), "w": ring(), "w_error": None}
PANEL = SECTION | {"model": lmx.Panel(*draw(3))}
CHOICES = dict.fromkeys(["tests", "alternative"])
SOUND_CALLS = [
    (from_arrays, {"y": draw()[0], "x": draw()[1], "w": ring()}),
    (
        partial(from_arrays, kind=lmx.Panel),
        dict(zip("yxw", [*draw(3), ring()], strict=True)),
    ),
    (from_frame, {"df": table(3), "y": "y", "x": "b", "unit": "unit", "time": "time"}),
    (lmx.lm_classic, SECTION | CHOICES),
    (lmx.lm_opg, PANEL | CHOICES | {"effects": None, "centering": "none"}),
    (lmx.serial_correlation, PANEL | CHOICES | {"order": 1, "spatial": "none"}),
    (lmx.lm_bootstrap, SECTION | CHOICES | {"n_resamples": 9, "rng": 0}),
]


@pytest.mark.parametrize(
    ("function", "arguments", "name"),
    [(*call, name) for call in SOUND_CALLS for name in call[1]],
)
def test_one_argument_of_the_wrong_type(function, arguments, name):
    for junk in JUNK:
        if results := attempt(function, **arguments | {name: junk}):
            assert_explained(results)
