"""The public names, their signatures, and the shape of the package."""

import ast
import gc
import inspect
import re
import runpy
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import spreg_lmx as lmx
from spreg_lmx.forms._design import Design
from spreg_lmx.suite._catalog import TESTS

ROOT = Path(__file__).parents[1]
PACKAGE = Path(lmx.__file__).parent
REQUIRED = inspect.Parameter.empty
SHARED = dict.fromkeys(["w_error", "effects", "tests", "alternative"])
DRAWS = {"rng": None, "n_jobs": 1, "progress": None}
PANEL = {"effects": "fixed", "time_effects": False}
# The keyword-only options that callers rely on, with their defaults.
FUNCTIONS = {
    "lm_classic": SHARED,
    "lm_standardized": SHARED | {"kurtosis": "within"},
    "lm_opg": SHARED | {"centering": "heteroskedastic"},
    "lm_panel": {"w_error": None, "alternative": None},
    "lm_bootstrap": SHARED
    | DRAWS
    | dict.fromkeys(["statistic", "centering", "resample"])
    | {"scheme": "uu", "n_resamples": 9999},
    "confidence_interval": {"level": 0.95},
    "serial_correlation": {
        "spatial": None,
        "tests": None,
        "order": 1,
        "alternative": None,
    },
    "moran_exact": {"method": "exact", "alternative": None},
    "diagnose": {"w_error": None, "level": 0.05, "rng": None},
    "upgrade": {},
    "simulate_size": DRAWS
    | {"tests": None, "errors": "normal", "level": 0.05, "n_replications": 10_000},
}
LAYERS = [
    "_typing",
    "_memo",
    "_docstrings",
    "_stored",
    "results",
    "inputs",
    "linalg",
    "regression",
    "forms",
    "likelihood",
    "inference",
    "interpretation",
    "estimation",
    "distances",
    "designs",
    "_declaration",
    "crosssection",
    "panel",
    "suite",
    "api",
    "bootstrap",
]
TOP = len(LAYERS)


def parameters(function, kind):
    listed = inspect.signature(function).parameters.values()
    return {p.name: p.default for p in listed if p.kind is getattr(p, kind)}


def test_the_public_names():
    classes = {"CrossSection", "Panel", "Results", "LMResult"}
    assert classes | FUNCTIONS.keys() <= set(lmx.__all__)
    for name in lmx.__all__:
        assert getattr(lmx, name).__doc__, name


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_signatures_of_the_functions(name):
    function = getattr(lmx, name)
    leading = ["model", "w", *["parameter"] * (name == "confidence_interval")]
    positional = parameters(function, "POSITIONAL_OR_KEYWORD")
    assert list(positional.items()) == [(each, REQUIRED) for each in leading]
    options = parameters(function, "KEYWORD_ONLY")
    assert FUNCTIONS[name].items() <= options.items()
    assert REQUIRED not in options.values()


@pytest.mark.parametrize(
    ("function", "required", "optional"),
    [
        (lmx.CrossSection, ["y", "x"], {}),
        (lmx.Panel, ["y", "x"], PANEL),
        (lmx.CrossSection.from_frame, ["df", "y", "x"], {"unit": None}),
        (lmx.Panel.from_frame, ["df", "y", "x", "unit", "time"], PANEL),
    ],
)
def test_the_signatures_of_the_containers(function, required, optional):
    listed = inspect.signature(function).parameters.values()
    expected = dict.fromkeys(required, REQUIRED) | optional
    assert [(p.name, p.default) for p in listed][: len(expected)] == list(
        expected.items()
    )


def test_heavy_packages_are_not_imported_for_plain_arrays():
    program = """
import sys, numpy, spreg_lmx as lmx
y, x = numpy.random.default_rng(0).normal(size=(2, 25))
lmx.lm_standardized(lmx.CrossSection(y, x), lmx.designs.lattice_weights(5, 5))
print(*sys.modules)
"""
    loaded = subprocess.check_output(
        [sys.executable, "-c", program], cwd=PACKAGE.parent, text=True
    ).split()
    assert "spreg_lmx" in loaded
    heavy = {"libpysal", "spreg", "matplotlib", "geopandas", "esda"}
    assert heavy.isdisjoint(loaded)


@pytest.mark.parametrize("name", ["lm_standardized", "lm_opg", "diagnose", "lm_misfit"])
def test_a_call_frees_its_designs_without_the_garbage_collector(name, columbus):
    def designs():
        return sum(type(thing) is Design for thing in gc.get_objects())

    gc.collect()
    before = designs()
    gc.disable()
    try:
        getattr(lmx, name)(*columbus)
        assert designs() == before
    finally:
        gc.enable()


def imports(path):
    """Yield the absolute name, in parts, of all that a file imports at any depth."""
    package = ".".join(path.relative_to(PACKAGE.parent).parent.parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from ([*module.split("."), alias.name] for alias in node.names)


def height(layer):
    return LAYERS.index(layer) if layer in LAYERS else TOP


def test_imports_point_down_the_layers():
    links = {
        (path.relative_to(PACKAGE).parts[0].removesuffix(".py"), name[1])
        for path in PACKAGE.rglob("*.py")
        for name in imports(path)
        if name[0] == "spreg_lmx"
    }
    assert {("forms", "inputs"), ("bootstrap", "suite")} <= links
    assert [link for link in links if height(link[0]) < height(link[1])] == []


def test_the_manual_lists_the_declared_tests():
    script = runpy.run_path(str(ROOT / "docs" / "list_tests.py"))
    stored = script["STORED"].read_text(encoding="utf-8")
    assert stored == script["text"](), "Run python docs/list_tests.py."
    assert sorted(re.findall(r"^\| `(\w+)`", stored, re.MULTILINE)) == sorted(TESTS)


def test_the_demonstration_tests_chooses_and_estimates(capsys):
    runpy.run_module("spreg_lmx", run_name="__main__")
    printed = capsys.readouterr().out
    ols, w = lmx.designs.columbus()
    report = lmx.diagnose(ols, w)
    steps = lmx.lm_standardized(ols, w), report, report.estimate()
    places = [printed.index(str(step)) for step in (*steps, report.impacts().round(3))]
    assert places == sorted(places)
    assert "Model: SAR" in printed


def test_the_readme_shows_its_real_output(capsys):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    code, shown = re.findall(r"```(?:python|text)\n(.*?)```", readme, re.DOTALL)
    exec(code, {})
    assert capsys.readouterr().out == shown
