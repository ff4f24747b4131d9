"""How often ``diagnose`` and the classic rule find the true model."""

from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np
import spreg
from joblib import Parallel, delayed
from libpysal.weights import W
from scipy import sparse

import spreg_lmx as lmx
from spreg_lmx.panel._fixed import deviations

from ..tables import Table
from ._averages import percent
from ._settings import Setting, generator

DESIGNS = {
    "10 groups, n = 100": Setting("groups", 100),
    "Queen lattice, n = 400": Setting("queen", 400),
    "Fixed effects, queen, N = 225, T = 6": Setting("queen", 225, 6, "fixed"),
}
LAWS = {
    "normal": {},
    "lognormal": {"law": "lognormal"},
    "heteroskedastic": {"heteroskedastic": True},
    "AR(1)": {"serial": 0.8},
}
TRUTHS = {
    "none": {},
    "lag": {"lag": 0.3},
    "error": {"error": 0.4},
    "both": {"lag": 0.3, "error": 0.4},
}
_BY_REJECTIONS = {(True, False): "error", (False, True): "lag", (True, True): "both"}


def classic_rule(y, x, w):
    """Apply the plain tests, then the robust ones, to spreg's p-values."""
    ols = spreg.OLS(y, x, nonspat_diag=False)
    tests = spreg.LMtests(ols, w, tests=["lme", "lml", "rlme", "rlml"])
    plain = _BY_REJECTIONS.get((tests.lme[1] <= 0.05, tests.lml[1] <= 0.05), "none")
    robust = _BY_REJECTIONS.get(
        (tests.rlme[1] <= 0.05, tests.rlml[1] <= 0.05), "inconclusive"
    )
    return robust if plain == "both" else plain


def verdicts(setting, replications):
    """Return the verdicts of the two rules on the same samples."""
    x, w, rng = (
        setting.experiment.x,
        setting.experiment.w,
        generator(f"draws,{setting}"),
    )
    within = deviations(setting.periods).T if setting.effects else np.eye(1)
    transform = sparse.kron(within, sparse.eye_array(setting.units), format="csr")
    stacked = W.from_sparse(sparse.block_diag([w] * len(within), format="csr"))
    stacked.silence_warnings = True
    model = partial(lmx.Panel, effects="fixed") if setting.effects else lmx.CrossSection
    samples = setting.responses(replications, generator(str(setting))).T.reshape(
        replications, -1, 1
    )
    ours = [lmx.diagnose(model(y, x), w, rng=rng).verdict for y in samples]
    theirs = [classic_rule(transform @ y, transform @ x, stacked) for y in samples]
    return np.array(ours), np.array(theirs)


def _cell(setting, truth, replications):
    """Return the share of false alarms under "none", and otherwise the share right."""
    found = verdicts(replace(setting, **TRUTHS[truth]), replications)
    return " / ".join(percent(1.0 * ((v == truth) != (truth == "none"))) for v in found)


def run(quick):
    null, other = (6, 3) if quick else (1000, 300)
    settings = {
        (name, law): replace(design, **changes)
        for name, design in DESIGNS.items()
        for law, changes in LAWS.items()
        if design.effects or "serial" not in changes
    }
    cells = iter(
        Parallel(-1)(
            delayed(_cell)(setting, truth, other if terms else null)
            for setting in settings.values()
            for truth, terms in TRUTHS.items()
        )
    )
    rows = [[*labels, *islice(cells, len(TRUTHS))] for labels in settings]
    method = (
        "Each cell is `diagnose` / the classic rule on `spreg.LMtests`' p-values, in "
        f"percent with the standard error in brackets, at the 5% level; {null:,} "
        f"samples with no dependence and {other} for each other truth. The lag is 0.3 "
        "and the error parameter 0.4. A false alarm is any verdict but `none`, and "
        "`inconclusive` never counts as right. Heteroskedastic errors have a standard "
        "deviation that rises 7.4-fold across the map; the AR(1) coefficient is 0.8. "
        "In the panel, spreg tests the forward orthogonal deviations."
    )
    header = [
        "Design",
        "Errors",
        "False alarms",
        "Lag found",
        "Error found",
        "Both found",
    ]
    return [Table(method, header, rows)]
