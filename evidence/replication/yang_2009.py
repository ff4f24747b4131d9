"""Yang (2009): the test for spatial error components, when errors are not normal."""

from collections.abc import Iterator

import numpy as np

from spreg_lmx import designs

from ..tables import Table
from .blocks import Experiment, Statistics, rejects
from .figures import Effort, Simulated, summary

THEIRS = 10_000
SIZES = [2, 3, 4, 5, 6, 7] * 8
FAMILIES = ("classic", "standardized")

# Mean, standard deviation and rate at 5%, for each of FAMILIES.
TABLE_3 = {
    "normal": [(-0.0938, 0.9996, 0.0457), (-0.0126, 1.0171, 0.0573)],
    "mixture": [(-0.0885, 1.6708, 0.1334), (-0.0060, 1.0153, 0.0745)],
    "chisquare": [(-0.0943, 1.2152, 0.0820), (-0.0090, 1.0179, 0.0630)],
}


def compare(law: str, effort: Effort) -> dict[str, list[Simulated]]:
    """Return the mean, standard deviation and size of each family's statistic."""
    rng = np.random.default_rng([2009, list(TABLE_3).index(law)])
    w = designs.group_weights(SIZES)

    def simulate(count: int) -> Statistics:
        experiment = Experiment(designs.regressors("yang-2009", SIZES, rng=rng), w)
        u = designs.errors(law, (sum(SIZES), 1, count), outlier_scale=5, rng=rng)
        y = experiment.signal(5, 1, 0.5) + u
        return experiment.statistics(y, ["components"], FAMILIES)

    found = effort.run(simulate).values()
    return {
        family: summary(z, rejects("components", z), published, THEIRS)
        for family, z, published in zip(FAMILIES, found, TABLE_3[law], strict=True)
    }


def run(quick: bool) -> Iterator[tuple[str, Table]]:
    effort = Effort(4, 100) if quick else Effort(50, 2_000)
    caption = (
        "Table 3: `components` under the null, one-sided; groups of 2 to 7, eight of "
        f"each. Theirs: {THEIRS:,} replications. Ours: {effort}."
    )
    rows = [
        [law, family, *figures]
        for law in TABLE_3
        for family, figures in compare(law, effort).items()
    ]
    yield "3", Table(caption, ["Errors", "Statistic", "Mean", "SD", "Rate at 5%"], rows)
