"""A test is declared once, beside its formula. All else follows from that."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from .forms._choices import too_many_levels
from .forms._scores import Family, Outcome
from .inputs._dataset import NO_MEANS
from .inputs._layout import Dataset
from .inputs._sample import EFFECTS
from .results._distributions import Kind

BALTAGI_YANG = "Baltagi and Yang (2013)"
HE_LIN = "He and Lin (2015)"
MILLO = "Millo (2024)"
YANG_2009 = "Yang (2009)"
YANG_2015 = "Yang (2015)"
MANUAL = "derived in the spreg_lmx manual"
DERIVED = dict.fromkeys(EFFECTS, MANUAL)  # for a formula whose paper has no panels

NO_ERROR = "no spatial error process"
NO_LAG = "no spatial lag"
NO_EFFECTS = "no random effects"
NO_SERIAL = "no serial correlation"

Need = Callable[[Dataset, Family], str | None]  # says why the data do not suit


class Hypothesis(NamedTuple):
    """Spatial terms, and what the model adds to its regression."""

    terms: tuple[str, ...] = ()
    extra: str | None = None  # "wx", "components", "effects" or "remainder"


OLS, LAG, ERROR, BOTH = (
    Hypothesis(),
    Hypothesis(("lag",)),
    Hypothesis(("error",)),
    Hypothesis(("lag", "error")),
)


class Formula(NamedTuple):
    """A test in one family."""

    compute: Callable[[Any], Outcome]  # takes the family's Scores
    source: str = MANUAL
    other_sources: Mapping[str, str] = {}  # by a panel's effects, or for "instruments"
    needs: Sequence[Need] = ()
    default: bool | Callable[[Dataset], bool] = False
    written_out: bool = False  # it takes the effects as columns, if they are few


def own_effects(data: Dataset, family: Family) -> str | None:
    """Return the data's effects; the OPG tests allow for random ones as they are."""
    pooled = family.name == "opg" and data.effects == "random"
    return "pooled" if pooled else data.effects


class Test(NamedTuple):
    """All that is known of a test before any data arrive."""

    name: str
    null: str
    formulas: Mapping[str, Formula]  # by the key of the family
    kind: Kind = "signed"
    df: int = 1
    needs: Sequence[Need] = ()
    # The effects of the regression that it is computed on.
    effects: Callable[[Dataset, Family], str | None] = own_effects
    hypotheses: tuple[Hypothesis, Hypothesis] | None = None  # its null and alternative
    restricted: bool = False  # the bootstrap must take the null model's estimates
    resample: str | None = None  # the only way in which the bootstrap may redraw
    caveats: Sequence[Need] = ()  # what a reader of its result should know


def always(effects: str) -> Callable[[Dataset, Family], str]:
    """Compute a test on the regression with these effects, whatever the data's own."""
    return lambda _data, _family: effects


def cross_section(data: Dataset, _family: Family) -> str | None:
    if data.effects is not None:
        return "it is defined for a cross-section, and these data are a panel"
    return None


def panel(data: Dataset, _family: Family) -> str | None:
    if data.effects is None:
        return "it needs a panel, and these data are a cross-section"
    return None


def raw_panel(data: Dataset, family: Family) -> str | None:
    if data.response.demeaned:
        return f"it needs raw data, but {NO_MEANS}"
    return panel(data, family)


def exogenous(data: Dataset, _family: Family) -> str | None:
    if data.yend is not None:
        which = "last period's y is" if data.is_dynamic else "some here are"
        return f"it needs exogenous regressors, and {which} instrumented; use lm_opg"
    return None


def balanced(instead: str, effects: Sequence[str] | None = None) -> Need:
    """Need a balanced panel with one W, or only under some effects."""

    def need(data: Dataset, _family: Family) -> str | None:
        if data.cells is None or (effects and data.effects not in effects):
            return None
        under = f"under {data.effects} effects " if effects else ""
        return (
            f"{under}it has no form for a panel that is unbalanced, or has case "
            f"weights or a changing W; use {instead}"
        )

    return need


def few_levels(instead: str) -> Need:
    """Need absorbed factors that can be written out."""

    def need(data: Dataset, _family: Family) -> str | None:
        why = too_many_levels(data)
        return why and f"it {why}; use {instead}"

    return need


def likelihood(data: Dataset, family: Family) -> str | None:
    """Need the likelihood of a spatial model."""
    needs = few_levels("lm_opg"), balanced("lm_opg", ("fixed", "random"))
    return needs[0](data, family) or needs[1](data, family)


def gls(data: Dataset, family: Family) -> str | None:
    """Need generalized least squares, if the effects are random."""
    return likelihood(data, family) if data.effects == "random" else None
