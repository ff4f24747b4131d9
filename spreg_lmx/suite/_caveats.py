"""Where a family's p-values should not be taken at face value."""

from collections.abc import Sequence

from .._declaration import OLS
from ..estimation._observed import regressors_per_row
from ..forms._block import Block
from ..forms._choices import chosen_by_size, noise_matters, on_noise
from ..forms._lagged_regressors import lags_constant
from ..forms._scores import Family
from ..forms._skewness import skewness_bound
from ..inputs._layout import Dataset
from ._borders import border_notes, estimated_terms
from ._catalog import TESTS, observed_for

_MANY_PER_ROW = 0.1  # regressors per observation
_SKEWED = 0.4  # a 5% test is then off by over a point in each tail
_CHEAP = 200_000  # links, up to which the skewness is computed and not just bounded
_SMALL = 1000  # units, beyond which refining barely moves a p-value on a usual map


def own_null(data: Dataset) -> list[str]:
    """Say what is tested after a spatial fit."""
    if not data.terms:
        return []
    return [
        "Each test fits its own null model. So the plain tests judge the "
        "regression without spatial terms, not the residuals of the fitted model."
    ]


def declared_caveats(data: Dataset, family: Family, names: Sequence[str]) -> list[str]:
    """Return what the tests declare that their readers should know."""
    found: dict[str, list[str]] = {}
    for name in names:
        for text in filter(None, (say(data, family) for say in TESTS[name].caveats)):
            found.setdefault(text, []).append(name)
    # A doubt stays one, and so is printed above the numbers.
    return [type(text)(f"{text}: {', '.join(tests)}.") for text, tests in found.items()]


def _lagged_constant(data: Dataset, family: Family, names: Sequence[str]) -> list[str]:
    """Explain the Durbin tests' extra degree of freedom."""
    found = []
    for name in names if family.durbin is None else ():
        if any(model.extra == "wx" for model in TESTS[name].hypotheses or ()):
            design = observed_for(data, family, name).design
            weights = design.error if name == "common_factor" else design.lag
            found += [name] * lags_constant(design, weights)
    text = "The row sums of the weights differ, so the constant is lagged too"
    return [f"{text}: {', '.join(found)}."] * bool(found)


def _chosen_by_size(data: Dataset, family: Family, names: Sequence[str]) -> list[str]:
    """Name the methods of the OPG tests that the size of the data has chosen."""
    found: dict[str, list[str]] = {}
    for name in names if family.key == "opg" and not family.clusters else ():
        design, test = observed_for(data, family, name).design, TESTS[name]
        estimated, (_, alternative) = (
            estimated_terms(test),
            test.hypotheses or (OLS, OLS),
        )
        notes = chosen_by_size(design, estimated)
        if not estimated and "lag" in alternative.terms and noise_matters(design):
            notes.append(on_noise(design))
        for note in notes:
            found.setdefault(note.removesuffix("."), []).append(name)
    return [f"{text}: {', '.join(tests)}." for text, tests in found.items()]


def _skewness(block: Block) -> float:
    """Return the skewness of e'We for normal errors, or a bound if that is costly."""
    w, periods = block.design.error, block.design.periods
    if (bound := skewness_bound(w, periods)) <= _SKEWED or w.matrix.size > _CHEAP:
        return bound
    return abs(periods * w.cube) / (periods * w.inner(w)) ** 1.5


def shows_refined(data: Dataset, family: Family, names: Sequence[str]) -> bool:
    """Tell whether refined p-values are worth printing unasked, and cheap to find."""
    if family.refine or family.key not in ("standardized", "opg"):
        return False
    if data.y.shape[1] * max(data.lag.nnz, data.error.nnz) > _CHEAP:
        return False
    block = observed_for(data, family, names[0])
    return block.design.clusters.count <= _SMALL or _skewness(block) > _SKEWED


def _ignored_dummies(data: Dataset) -> list[str]:
    found = {
        "time effects": data.has_time_effects,
        "absorbed dummies": bool(data.factors),
    }
    return [
        f"The classic tests ignore the {dummies} and can reject far too often; "
        "lm_standardized and lm_opg account for them."
        for dummies, present in found.items()
        if present
    ]


def _to_refine(data: Dataset, family: Family, names: Sequence[str]) -> list[str]:
    """Say why the asymptotic p-values are likely to be off, if they are."""
    if family.refine:
        return []
    share = regressors_per_row(data)
    if family.name == "standardized" and share > _MANY_PER_ROW:
        return [
            f"With {share:.2f} regressors per observation these tests reject "
            "too often; use refine=True or lm_bootstrap."
        ]
    if _skewness(observed_for(data, family, names[0])) > _SKEWED:
        return [
            "With so many neighbours for so few units the tests are skewed; "
            "refine=True gives better p-values."
        ]
    return []


def caveats(data: Dataset, family: Family, names: Sequence[str]) -> list[str]:
    """Return the notes on some tests of one family."""
    notes = own_null(data) + declared_caveats(data, family, names)
    notes += _lagged_constant(data, family, names)
    notes += _chosen_by_size(data, family, names)
    if family.clusters:
        notes += border_notes(data, family.clusters)
    if family.name == "classic":
        notes += _ignored_dummies(data)
    if family.key in ("standardized", "opg"):
        notes += _to_refine(data, family, names)
    if family.centering in ("homoskedastic", "none"):
        notes.append(
            "This OPG form changes with the order of the units; "
            "centering='heteroskedastic' does not."
        )
    if family.centering == "homoskedastic" and data.effects == "random":
        notes.append("This centring ignores the random effects, so it is not exact.")
    elif (family.name, data.effects) == ("opg", "random") and any(
        TESTS[name].effects(data, family) == "pooled" for name in names
    ):
        notes.append(
            "The OPG tests use pooled residuals, which allow for random effects."
        )
    return notes
