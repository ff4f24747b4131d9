"""Baltagi and Yang (2013): standardized tests for an error process among groups."""

from collections.abc import Iterator

import numpy as np

from spreg_lmx import designs

from ..tables import Table
from .blocks import Experiment, Statistics, rejects
from .figures import Effort, Simulated, summary

THEIRS = 10_000
FAMILIES = ("classic", "standardized", "opg none", "opg homoskedastic")

# The effects, the number of periods, the test and the regressors of each table.
MODELS = {
    "1a": (None, 1, "error", "baltagi-yang"),
    "2a": ("random", 3, "remainder_error", "baltagi-yang"),
    "3a": ("fixed", 3, "error", "baltagi-yang-fixed"),
    "1b": (None, 1, "error", "baltagi-yang"),
}

# Mean, standard deviation and rate at 5%, in the order of FAMILIES.
PUBLISHED = {
    "1a": {
        (50, "normal"): [
            (-0.5270, 0.8408, 0.0144),
            (-0.0047, 1.0367, 0.0507),
            (-0.7146, 0.9806, 0.0972),
            (-0.1840, 1.0669, 0.0641),
        ],
        (100, "normal"): [
            (-0.5027, 0.8892, 0.0244),
            (-0.0035, 1.0334, 0.0477),
            (-0.6701, 1.0085, 0.1001),
            (-0.1576, 1.0667, 0.0659),
        ],
        (200, "normal"): [
            (-0.4032, 0.9200, 0.0323),
            (0.0168, 1.0199, 0.0498),
            (-0.5403, 1.0171, 0.0878),
            (-0.1133, 1.0485, 0.0638),
        ],
    },
    "1b": {(100, "mixture"): [(-0.4969, 0.7844, 0.0227), (0.0032, 0.8946, 0.0341)]},
    "2a": {
        (20, "normal"): [(-0.4242, 0.9192, 0.0308), (0.0040, 1.0275, 0.0514)],
        (100, "normal"): [(-0.2456, 0.9627, 0.0414), (-0.0049, 1.0045, 0.0485)],
        (100, "mixture"): [(-0.2501, 0.9399, 0.0357), (-0.0076, 0.9800, 0.0432)],
        (100, "lognormal"): [(-0.2377, 0.9272, 0.0347), (0.0077, 0.9663, 0.0435)],
        (500, "normal"): [(-0.1808, 0.9789, 0.0415), (0.0004, 0.9993, 0.0463)],
    },
    "3a": {
        (20, "normal"): [(-0.5108, 0.8690, 0.0254), (-0.0124, 1.0487, 0.0549)],
        (100, "normal"): [(-0.2865, 0.9491, 0.0392), (-0.0013, 1.0110, 0.0504)],
        (100, "mixture"): [(-0.2592, 0.9455, 0.0358), (0.0278, 1.0049, 0.0484)],
        (100, "lognormal"): [(-0.2813, 0.9135, 0.0341), (0.0045, 0.9686, 0.0434)],
    },
}


# Two departures from the paper's text, found by trial, that narrow the gaps in its
# panel tables: the outliers' scale, and regressors that vary mostly between groups.
VARIANTS = [
    ("2a", 20, "normal", 10, "yang-2015"),
    ("2a", 100, "normal", 10, "yang-2015"),
    ("2a", 500, "normal", 10, "yang-2015"),
    ("2a", 100, "mixture", 5, "yang-2015"),
    ("3a", 100, "mixture", 5, "baltagi-yang-fixed"),
]


def compare(
    table: str,
    units: int,
    law: str,
    scale: float = 10,
    design: str | None = None,
    *,
    effort: Effort,
) -> dict[str, list[Simulated]]:
    """Return the mean, standard deviation and size of each family's statistic."""
    effects, periods, test, stated = MODELS[table]
    published = dict(zip(FAMILIES, PUBLISHED[table][units, law], strict=False))
    case = list(PUBLISHED[table]).index((units, law))
    rng = np.random.default_rng([2013, list(MODELS).index(table), case])

    def simulate(count: int) -> Statistics:
        sizes = designs.group_sizes(units, rng=rng)
        x = designs.regressors(design or stated, sizes, periods=periods, rng=rng)
        experiment = Experiment(x, designs.group_weights(sizes), effects=effects)
        u = designs.errors(law, (units, periods, count), outlier_scale=scale, rng=rng)
        if effects:
            u += designs.errors(law, (units, 1, count), outlier_scale=scale, rng=rng)
        y = experiment.signal(5, *np.ones(x.shape[1])) + u
        return experiment.statistics(y, [test], published)

    return {
        family: summary(z, rejects(test, z), published[family], THEIRS)
        for (family, _), z in effort.run(simulate).items()
    }


def run(quick: bool) -> Iterator[tuple[str, Table]]:
    effort = Effort(4, 100) if quick else Effort(100, 1_000)
    counts = (
        f"Theirs: {THEIRS:,} replications. Ours: {effort}, or a tenth as many "
        "replications where N = 500."
    )

    def rows(table: str, units: int, *rest: object) -> list[list]:
        fewer = effort._replace(replications=effort.replications // 10)
        found = compare(table, units, *rest, effort=fewer if units == 500 else effort)
        return [[units, *rest, family, *figures] for family, figures in found.items()]

    figures = ["Statistic", "Mean", "SD", "Rate at 5%"]
    for table, cases in PUBLISHED.items():
        effects, periods, test, _ = MODELS[table]
        model = f"{effects} effects, T = {periods}" if effects else "cross-section"
        caption = (
            f"Table {table}: `{test}` under the null, two-sided; {model}; about "
            f"sqrt(N) groups. {counts}"
        )
        body = [row for case in cases for row in rows(table, *case)]
        yield table, Table(caption, ["N", "Errors", *figures], body)

    header = ["Table", "N", "Errors", "Outlier scale", "Regressors", *figures]
    body = [[case[0], *row] for case in VARIANTS for row in rows(*case)]
    caption = f"The same published rows, beside other designs. {counts}"
    yield "variants", Table(caption, header, body)
