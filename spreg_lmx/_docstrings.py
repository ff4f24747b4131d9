"""The parameters that many calls share, written once and shown in full on each page."""

import re
import textwrap
from typing import TypeVar

Documented = TypeVar("Documented")

_SHARED = {
    "model": """model : fitted model, CrossSection or Panel
    A fit of spreg, statsmodels or linearmodels, or the data alone. It supplies y, X
    and the kind of effects.""",
    "w": """w : libpysal W, WSP or Graph, sparse matrix, array or DataFrame
    The weights of the spatial lag, used as given. A DataFrame is square, or has a
    row for each link, headed from, to and weight. For a panel, also a list or a
    mapping with the weights of each period.""",
    "w_error": """w_error : same types as `w`, optional
    The weights of the error process. Default: `w`.""",
    "effects": """effects : {"pooled", "random", "fixed"}, optional
    The unit effects of a panel, in place of the model's own.""",
    "alternative": """alternative : {"two-sided", "greater", "less"}, optional
    Default: ``"greater"`` for a variance, else two-sided. Joint tests ignore it.""",
    "refine": """refine : bool
    Whether the p-value of each signed test allows for its skewness and for the
    sample size. ``asymptotic_pvalue`` then keeps the usual one, and the statistic
    does not change. It needs no random numbers.""",
    "durbin": """durbin : str or list of str, optional
    The regressors that the Durbin tests lag. By default these are all but period
    dummies and columns whose lag adds nothing. The constant is among them if the
    row sums of `w` differ. An absorbed factor is never lagged.""",
    "durbin_models": """durbin : str or list of str, optional
    The regressors that the Durbin models lag. By default these are all but period
    dummies, a factor with eight dummies or more, and columns whose lag adds
    nothing. The constant is among them if the row sums of `w` differ.""",
    "vcov": """vcov : Cluster, Conley, SCPC or DriscollKraay, optional
    From ``spreg_lmx.vcov``: which units' errors may be correlated. It changes
    the standard errors, and never an estimate. Default: the clusters of a fit of
    statsmodels or linearmodels, if it had any, and else independent units.""",
    "where": """where : GeoDataFrame, GeoSeries, or array of flat coordinates
    The place of each row of the data, or of each unit. A frame or a Series is
    matched by its index, and an array goes by position. A shape counts by its
    centre, and a geographic CRS gives great circles.""",
    "adjust": """adjust : bool
    Whether to scale each variance for its bias in small samples, and take t with
    its own degrees of freedom. False gives the textbook formula and the normal.""",
    "rng": """rng : int or numpy.random.Generator, optional
    The source of randomness, as in SciPy.""",
    "n_jobs": """n_jobs : int
    The number of joblib workers, or -1 for all. It does not change the draws.""",
    "progress": """progress : bool, optional
    Whether to show a progress bar. By default one appears after two seconds.""",
    "ax": """ax : matplotlib.axes.Axes, optional
    Where to draw; by default in a new figure.""",
    "input_errors": """TypeError
    If the model or the weights are of a kind that cannot be read.
ValueError
    If the data and the weights do not match, an option is unknown, or the call
    does not suit the data. The message gives the cause and the way out.""",
}
_MARK = re.compile(r"^( *)\{(\w+)\}$", re.MULTILINE)


def documented(thing: Documented) -> Documented:
    """Replace each line such as ``{model}`` in a docstring by its shared text."""
    if thing.__doc__:
        thing.__doc__ = _MARK.sub(
            lambda mark: textwrap.indent(_SHARED[mark[2]], mark[1]), thing.__doc__
        )
    return thing
