"""Millo (2024): tests for serial correlation in spatial panels."""

from collections.abc import Iterator

import numpy as np

import spreg_lmx as lmx
from spreg_lmx import designs

from ..tables import Table
from . import datasets
from .blocks import Experiment, Statistics, rejects
from .conditional_serial import conditional_serial
from .figures import Computed, Effort, Simulated, rate

THEIRS = 1_000
TESTS = ("ar_od", "ar_fe", "score", "robust_score")

# The paper's heading, with our test and the attribute that holds its value.
HEADINGS = {
    "joint": ("bsjk_joint", "statistic"),
    "C.2": ("bsjk_serial", "chi2"),
    "LR": ("lr", "chi2"),
    "Wald": ("wald", "statistic"),
    "estimate": ("wald", "estimate"),
    "AR_OD": ("ar_od", "statistic"),
    "AR_FE": ("ar_fe", "statistic"),
}
TABLES_4_5 = {
    ("rice", "error"): (
        "1129.3",
        "7.026",
        "4.7306",
        "2.129",
        "0.087",
        "2.005",
        "3.085",
    ),
    ("rice", "both"): (None, None, "4.985", "2.220", "0.089", "2.153", "3.125"),
    ("cigar", "error"): ("12588.9", "885.2", "2034.7", "286.0", "0.98", "86.6", "89.7"),
    ("cigar", "both"): (None, None, "2031.5", "293.6", "0.98", "90.3", "95.4"),
}

# Rates of ar_od and ar_fe by periods, serial coefficient, error and lag, from the
# columns whose effects have a variance of one.
TABLES_1_2 = {
    (4, 0, 0, 0): (0.068, 0.020),
    (4, 0, 0, 0.5): (0.069, 0.034),
    (4, 0, 0.5, 0): (0.063, 0.034),
    (4, 0, 0.5, 0.5): (0.061, 0.042),
    (4, 0.3, 0, 0): (0.442, 0.257),
    (4, 0.3, 0.5, 0.5): (0.460, 0.261),
    (4, 0.8, 0, 0): (0.995, 0.965),
    (4, 0.8, 0.5, 0.5): (0.996, 0.961),
    (10, 0, 0, 0): (0.052, 0.039),
    (10, 0, 0, 0.5): (0.051, 0.049),
    (10, 0, 0.5, 0): (0.050, 0.049),
    (10, 0, 0.5, 0.5): (0.060, 0.038),
    (10, 0.3, 0, 0): (0.999, 1.000),
    (10, 0.3, 0.5, 0.5): (0.998, 0.998),
    (10, 0.8, 0.5, 0.5): (1.000, 1.000),
}
LAWS = ("normal", "lognormal", "unequal variances")


def _empirical(panels: dict[str, datasets.PanelData]) -> Table:
    columns = []
    for (name, spatial), published in TABLES_4_5.items():
        data = panels[name]
        panel = lmx.Panel(*data.arrays())
        results = lmx.serial_correlation(panel, data.w, spatial=spatial, tests="all")
        ours = [getattr(results[test], field) for test, field in HEADINGS.values()]
        pairs = zip(published, ours, strict=True)
        columns.append([Computed(text, value) if text else "" for text, value in pairs])
    return Table(
        "Tables 4 (rice) and 5 (cigarettes): with an error process, then a lag too.",
        ["Statistic", *map(", ".join, TABLES_4_5)],
        list(zip(HEADINGS, *columns, strict=True)),
    )


def _conditional(panels: dict[str, datasets.PanelData]) -> Table:
    columns = [
        [Computed(TABLES_4_5[name, "error"][1], v) for v in conditional_serial(data)]
        for name, data in panels.items()
    ]
    steps = ["from the likelihood", "with splm's variance", "and splm's information"]
    rows = list(zip(steps, *columns, strict=True))
    return Table("The gap in C.2, step by step.", ["C.2", *panels], rows)


def compare(w, case: tuple, law: str, effort: Effort) -> list[Simulated]:
    """Return the rate of each of TESTS, with both spatial terms estimated."""
    (periods, serial, error, lag), units = case, w.shape[0]
    rng = np.random.default_rng([2024, list(TABLES_1_2).index(case), LAWS.index(law)])

    def simulate(count: int) -> Statistics:
        x = designs.regressors("millo", [units], periods=periods, rng=rng)
        experiment = Experiment(x, w, effects="fixed")
        base = "lognormal" if law == "lognormal" else "normal"
        v = designs.errors(base, (units, periods, count), serial=serial, rng=rng)
        v /= np.sqrt(1 - serial**2)  # the innovations have a variance of one
        if law == "unequal variances":
            v *= np.sqrt(rng.lognormal(-0.5, 1, (units, 1, 1)))
        effects = designs.errors("normal", (units, 1, count), rng=rng)
        signal = experiment.signal(1, 0.5, 10) + effects
        y = designs.response(w, signal, v, lag=lag, error=error)
        return experiment.serial(y, ["lag", "error"], TESTS)

    found = effort.run(simulate)
    published = (
        dict(zip(TESTS, TABLES_1_2[case], strict=False)) if law == "normal" else {}
    )
    return [rate(rejects(t, found[t]), published.get(t), THEIRS) for t in TESTS]


def run(quick: bool) -> Iterator[tuple[str, Table]]:
    panels = {"rice": datasets.rice(), "cigar": datasets.cigar()}
    yield "4-5", _empirical(panels)
    yield "c2", _conditional(panels)

    effort = Effort(2, 10) if quick else Effort(15, 200)
    w, names = datasets.us_states().sparse, [f"`{test}`" for test in TESTS]
    caption = (
        "Tables 1 and 2: rates at 5% on the 48 states, with normal errors. Theirs: "
        f"{THEIRS:,} replications. Ours: {effort}."
    )
    rows = [[*case, *compare(w, case, "normal", effort)] for case in TABLES_1_2]
    yield "1-2", Table(caption, ["T", "Serial", "Error", "Lag", *names], rows)

    caption = (
        "Not in the paper: sizes at 5% with other errors, and both spatial terms at "
        f"0.5. The units' unequal variances are lognormal. Ours: {effort}."
    )
    rows = [
        [periods, law, *compare(w, (periods, 0, 0.5, 0.5), law, effort)]
        for law in LAWS[1:]
        for periods in (4, 10)
    ]
    yield "other-errors", Table(caption, ["T", "Errors", *names], rows)
