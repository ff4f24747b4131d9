"""He and Lin (2015): tests for random effects, a lag and an error process."""

from collections.abc import Iterator

import numpy as np

import spreg_lmx as lmx
from spreg_lmx import designs

from ..tables import Table
from . import datasets
from .blocks import Experiment, Statistics, rejects
from .figures import Computed, Effort, Simulated, rate

THEIRS, SIDE, PERIODS = 1_000, 7, 7

# The paper's letter for each test, its name in lm_panel, and its rook value.
TABLE_9 = {
    "a": ("effects_joint", "12559"),
    "b": ("effects", "12471"),
    "c": ("effects_given_error", "12207"),
    "d": ("effects_given_lag", "12471"),
    "e": ("effects_given_both", "1354.7"),
    "f": ("pooled_joint", "88.13"),
    "g": ("random_joint", "172.81"),
    "h": ("pooled_error", "76.35"),
    "h*": ("pooled_robust_error", "51.78"),
    "i": ("pooled_error_given_lag", "32.39"),
    "j": ("random_error", "138.96"),
    "j*": ("random_robust_error", "126.82"),
    "k": ("random_error_given_lag", "94.01"),
    "l": ("pooled_lag", "36.35"),
    "l*": ("pooled_robust_lag", "11.77"),
    "m": ("pooled_lag_given_error", "1147.00"),
    "n": ("random_lag", "45.99"),
    "n*": ("random_robust_lag", "33.85"),
    "o": ("random_lag_given_error", "133.96"),
}

# The effects and spatial terms of each rook column, and its log-likelihood.
TABLE_10 = {
    ("pooled", ()): "450.94",
    ("random", ("error",)): "1489.2",
    ("random", ("lag", "error")): "1514.7",
}

# Rates by test, variance of the effects, error and lag: from Tables 1 and 7, and from
# the text of section 4. For e the text gives only a range of sizes, 0.035 to 0.044.
SIZES = {
    ("a", 0, 0, 0): 0.049,
    ("c", 0, -0.4, 0): 0.043,
    ("c", 0, 0.4, 0): 0.036,
    ("e", 0, -0.4, 0.4): None,
    ("e", 0, 0.4, -0.4): None,
    ("f", 0, 0, 0): 0.053,
    ("g", 0.5, 0, 0): 0.050,
    ("h", 0, 0, 0): 0.048,
    ("j", 0.5, 0, 0): 0.045,
    ("l", 0, 0, 0): 0.044,
    ("l*", 0, 0, 0): 0.035,
    ("m", 0, -0.4, 0): 0.050,
    ("m", 0, 0, 0): 0.055,
    ("m", 0, 0.4, 0): 0.046,
    ("n", 0.5, 0, 0): 0.035,
    ("n*", 0.5, 0, 0): 0.051,
    ("o", 0.5, -0.4, 0): 0.064,
    ("o", 0.5, 0, 0): 0.078,
    ("o", 0.5, 0.4, 0): 0.063,
}
POWERS = {
    ("a", 0, 0.2, 0): 0.623,
    ("a", 0, 0, 0.2): 0.552,
    ("c", 0.2, -0.4, 0): 0.976,
    ("f", 0, 0.2, 0): 0.684,
    ("h", 0, -0.2, 0): 0.856,
    ("h*", 0, -0.2, 0): 0.626,
    ("j", 0.5, -0.2, 0): 0.835,
    ("j*", 0.5, -0.2, 0): 0.602,
    ("l", 0, 0, 0.2): 0.693,
    ("l*", 0, 0, 0.2): 0.459,
    ("m", 0, 0, 0.2): 0.371,
    ("m", 0, 0.4, -0.2): 0.263,
    ("m", 0, 0.4, 0.4): 0.575,
    ("n", 0.5, 0, 0.2): 0.676,
    ("n*", 0.5, 0, 0.2): 0.421,
    ("o", 0.5, 0, 0.2): 0.438,
    ("o", 0.5, 0.4, -0.2): 0.381,
    ("o", 0.5, 0.4, 0.4): 0.460,
}


def logliks(data: datasets.PanelData) -> list[Computed]:
    """Return the log-likelihoods of Table 10."""
    y, x = data.arrays()
    block = y.reshape(-1, data.w.n).T[..., None]
    return [
        Computed(text, Experiment(x, data.w.sparse, None, kind).loglik(block, terms)[0])
        for (kind, terms), text in TABLE_10.items()
    ]


def compare(case: tuple, effort: Effort) -> list[Simulated | str]:
    """Return the two-sided rate of one of SIZES or POWERS.

    For m and o, the rate of the likelihood-ratio test on the same draws follows.
    """
    letter, variance, error, lag = case
    rates, name = SIZES | POWERS, TABLE_9[letter][0]
    effects, test = ("pooled", name) if "effects" in name else name.split("_", 1)
    rng = np.random.default_rng([2015, list(rates).index(case)])
    w, m = (
        designs.lattice_weights(SIDE, SIDE, contiguity=c) for c in ("queen", "rook")
    )

    def simulate(count: int) -> Statistics:
        x = designs.regressors("he-lin", [SIDE**2], periods=PERIODS, rng=rng)
        experiment = Experiment(x, w, m, effects)
        v = designs.errors("normal", (SIDE**2, PERIODS, count), rng=rng)
        v += variance**0.5 * designs.errors("normal", (SIDE**2, 1, count), rng=rng)
        u = designs.response(m, np.zeros(1), v, error=error)
        y = designs.response(w, experiment.signal(5, 0.5), u, lag=lag)
        found = experiment.statistics(y, [test], ["classic"])
        if test == "lag_given_error":
            gain = experiment.loglik(y, ["lag", "error"]) - experiment.loglik(
                y, ["error"]
            )
            found["ratio", test] = np.sqrt(2 * gain.clip(min=0))
        return found

    ours, *ratio = (
        rejects(test, z, alternative="two-sided") for z in effort.run(simulate).values()
    )
    return [
        rate(ours, rates[case], THEIRS),
        rate(ratio[0], None, THEIRS) if ratio else "",
    ]


def run(quick: bool) -> Iterator[tuple[str, Table]]:
    cigar = datasets.cigar()
    results = lmx.lm_panel(lmx.Panel(*cigar.arrays()), cigar.w)
    rows = [
        [letter, f"`{name}`", Computed(text, results[name].chi2)]
        for letter, (name, text) in TABLE_9.items()
    ]
    caption = "Table 9: cigarette demand, with rook weights for both terms."
    yield "9", Table(caption, ["LM", "Test", "Chi-square"], rows)

    rows = [
        [effects, ", ".join(terms) or "none", figure]
        for (effects, terms), figure in zip(TABLE_10, logliks(cigar), strict=True)
    ]
    header = ["Effects", "Spatial terms", "Log-likelihood"]
    yield "10", Table("Table 10: the fits with rook weights.", header, rows)

    effort = Effort(3, 30) if quick else Effort(25, 400)
    header = ["LM", "Variance of effects", "Error", "Lag", "Rate at 5%", "LR test"]
    for key, cases in ("sizes", SIZES), ("powers", POWERS):
        caption = (
            f"Section 4, {key}: N = {SIDE**2}, T = {PERIODS}, a queen lag and a rook "
            f"error process. Theirs: {THEIRS:,} replications. Ours: {effort}."
        )
        rows = [[*case, *compare(case, effort)] for case in cases]
        yield key, Table(caption, header, rows)
