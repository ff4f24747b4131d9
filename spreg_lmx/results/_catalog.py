"""Each test's null hypothesis, null distribution and source."""

from typing import Literal, NamedTuple

BALTAGI_YANG = "Baltagi and Yang (2013)"
HE_LIN = "He and Lin (2015)"
MILLO = "Millo (2024)"
YANG_2009 = "Yang (2009)"
YANG_2015 = "Yang (2015)"
MANUAL = "derived in the spreg_lmx manual"
_DURBIN = "Gaussian score test, as in spreg.LMtests"
_BSJK = "Baltagi, Song, Jung and Koh (2007)"
_BSK = "Baltagi, Song and Koh (2003)"


class Spec(NamedTuple):
    """What is known of a test before any data arrive.

    A ``signed`` statistic is N(0, 1) under the null. So is a ``variance``, whose
    parameter cannot be negative. A ``joint`` one is chi-square, and a ``mixture`` is
    chi-square with 0, 1 or 2 degrees of freedom with probabilities 1/4, 1/2, 1/4.
    """

    kind: Literal["signed", "variance", "joint", "mixture"]
    null: str
    reference: str
    df: int = 1


_ERROR = "no spatial error process"
_LAG = "no spatial lag"
_EFFECTS = "no random effects"
_WX = "no spatially lagged regressors"
_SERIAL = "no serial correlation"
_REMAINDER = "error process that spares the unit effects"

SPECS = {
    "moran": Spec("signed", "no spatial autocorrelation", f"{BALTAGI_YANG}, 2.1"),
    "error": Spec("signed", _ERROR, f"{YANG_2015}, (10)"),
    "lag": Spec("signed", _LAG, f"{YANG_2015}, (17)"),
    "robust_error": Spec(
        "signed", f"{_ERROR}, robust to a small lag", f"{YANG_2015}, (36)"
    ),
    "robust_lag": Spec(
        "signed", f"{_LAG}, robust to a small error process", f"{YANG_2015}, (37)"
    ),
    "joint": Spec("joint", f"{_LAG} and {_ERROR}", f"{YANG_2015}, (33)", 2),
    "components": Spec("variance", "no spatial error components", f"{YANG_2009}, (2)"),
    "error_given_lag": Spec("signed", f"{_ERROR}, given a lag", f"{HE_LIN}, (3.7)"),
    "lag_given_error": Spec(
        "signed", f"{_LAG}, given an error process", f"{HE_LIN}, (3.11)"
    ),
    "wx": Spec("joint", _WX, _DURBIN),
    "robust_wx": Spec("joint", f"{_WX}, robust to a small lag", _DURBIN),
    "durbin_robust_lag": Spec(
        "signed", f"{_LAG}, robust to small lagged regressors", _DURBIN
    ),
    "durbin_joint": Spec("joint", f"{_LAG} and {_WX}", _DURBIN),
    "slx_error_joint": Spec("joint", f"{_ERROR} and {_WX}", _DURBIN),
    "effects_joint": Spec(
        "joint", f"{_EFFECTS}, {_LAG} and {_ERROR}", f"{HE_LIN}, (3.1)", 3
    ),
    "effects": Spec("variance", _EFFECTS, f"{HE_LIN}, 3.2"),
    "effects_given_error": Spec(
        "variance", f"{_EFFECTS}, given an error process", f"{HE_LIN}, (3.2)"
    ),
    "effects_given_lag": Spec("variance", f"{_EFFECTS}, given a lag", f"{HE_LIN}, 3.2"),
    "effects_given_both": Spec(
        "variance", f"{_EFFECTS}, given a lag and an error process", f"{HE_LIN}, (3.3)"
    ),
    "effects_given_remainder_error": Spec(
        "variance", f"{_EFFECTS}, given an {_REMAINDER}", _BSK
    ),
    "effects_and_error": Spec("mixture", f"{_EFFECTS} and {_ERROR}", _BSK, 2),
    "remainder_error": Spec(
        "signed", f"no {_REMAINDER}, given random effects", f"{BALTAGI_YANG}, (3.6)"
    ),
    "score": Spec("signed", f"{_SERIAL}, given fixed effects", MANUAL),
    "robust_score": Spec(
        "signed", f"{_SERIAL}, given fixed effects and variances by unit", MANUAL
    ),
    "ar_od": Spec("signed", f"{_SERIAL}, given fixed effects", f"{MILLO}, (7)"),
    "ar_fe": Spec("signed", f"{_SERIAL}, given fixed effects", f"{MILLO}, (8)"),
    "bsjk_joint": Spec("joint", f"{_SERIAL}, {_EFFECTS} and {_ERROR}", _BSJK, 3),
    "bsjk_error": Spec(
        "signed", f"{_ERROR}, given random effects and AR(1) errors", _BSJK
    ),
    "bsjk_serial": Spec(
        "signed", f"{_SERIAL}, given random effects and an error process", _BSJK
    ),
    "bsjk_effects": Spec(
        "variance", f"{_EFFECTS}, given AR(1) errors and an error process", _BSJK
    ),
    "lr": Spec("signed", f"{_SERIAL}, given random effects", f"{MILLO}, 5"),
    "wald": Spec("signed", f"{_SERIAL}, given random effects", f"{MILLO}, 5"),
}
