"""The covariances that users choose. Each makes a `Kernel` for the data's rows."""

from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass
from numbers import Integral, Real
from typing import Any, Literal

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from .._docstrings import documented
from .._stored import Stored
from .._typing import Array
from ..inputs._layout import Dataset, is_nested
from ..inputs._options import check_choice, check_flag
from ..inputs.alignment._beside import (
    check_groups,
    check_places,
    groups_for,
    places_for,
)
from ..results._notes import Doubt
from ._components import Components
from ._kernels import Kernel

_EARTH = 6_376_000  # its radius in metres, as in fixest; the true one varies by 0.3%
_MOST_PAIRS = 100_000_000
_FEWEST_PERIODS, _FEWEST_PLACES = 4, 10


class Covariance(Stored, ABC):
    """One way to sum the rows' shares."""

    @abstractmethod
    def _kernel(self, data: Dataset) -> Kernel:
        """Match the groups or places to the data."""

    def _keep(self, **fields: object) -> None:
        """Replace the arguments by checked copies."""
        vars(self).update(fields)


def _number(argument: str, value: object, low: float, high: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{argument} must be a number; got {value!r}.")
    if not low < float(value) < high:
        above = f" and below {high:g}" * (high < np.inf)
        raise ValueError(f"{argument} must be above {low:g}{above}; got {value!r}.")
    return float(value)


@documented
@dataclass(frozen=True, eq=False, repr=False)
class Cluster(Covariance):
    """Errors may be correlated in any way within groups, but not between them.

    The groups should hold every shock that units share, and twenty of them are few.

    .. versionadded:: 0.4.0

    Parameters
    ----------
    groups : Series, array or "time"
        A label for each row of the data, or for each unit. A Series is matched by its
        index, to the rows' labels or else to the units' ids. An array goes by position,
        for a panel's units in w's order. ``"time"`` stands for a panel's periods.
    second : same types as `groups`, optional
        Other groups. Rows that share either group may then be correlated.
    {adjust}

    Raises
    ------
    ValueError
        From the fit, if labels are missing or unmatched, or there is only one group.

    References
    ----------
    :cite:t:`CameronGelbachMiller2011` for two ways, and :cite:t:`BellMcCaffrey2002`.

    Examples
    --------
    >>> import numpy as np
    >>> import spreg_lmx as lmx
    >>> districts = lmx.vcov.Cluster(np.arange(49) // 7)
    >>> fit = lmx.estimate(*lmx.designs.columbus(), "SAR", vcov=districts)
    >>> bool(fit.df["INC"] < 7)
    True
    """

    groups: Any
    second: Any = None
    _: KW_ONLY
    adjust: bool = True

    def __post_init__(self) -> None:
        check_flag("adjust", self.adjust)
        self._keep(groups=check_groups(self.groups, "groups"))
        if self.second is not None:
            self._keep(second=check_groups(self.second, "second"))

    def __repr__(self) -> str:
        ways = "one way" if self.second is None else "two ways"
        return f"<Cluster in {ways}, adjust={self.adjust}>"

    def _kernel(self, data: Dataset) -> Kernel:
        given = {"groups": self.groups, "second": self.second}
        ways = [groups_for(data, g, name) for name, g in given.items() if g is not None]
        names = (
            f" of {g.name}" if isinstance(getattr(g, "name", None), str) else ""
            for g in given.values()
        )
        title = " and ".join(
            f"{way.max() + 1:,} {'periods' if isinstance(g, str) else 'groups'}{name}"
            for way, g, name in zip(ways, given.values(), names, strict=False)
        )
        if len(ways) == 2:
            ways = _two_ways(*ways)
        counts = [int(way.max()) + 1 for way in ways]
        core = sparse.diags_array(np.repeat([1.0, 1, -1][: len(ways)], counts)).tocsr()
        groups = np.transpose(ways) + np.cumsum([0, *counts[:-1]])
        return Kernel(groups, core, f"clustered by {title}", "cluster", self.adjust)


def _two_ways(one: Array, two: Array) -> list[Array]:
    """Return both groupings and their crossing, which counts against them."""
    if is_nested(one, two) or is_nested(two, one):
        return [min(one, two, key=np.max)]
    return [one, two, np.unique(one * (two.max() + 1) + two, return_inverse=True)[1]]


@documented
@dataclass(frozen=True, eq=False, repr=False)
class Conley(Covariance):
    """Errors may be correlated within a distance, at any two periods.

    Errors that are further apart are taken to be independent. If the correlation is
    strong or reaches far these standard errors are too small; :class:`SCPC` is safer.

    .. versionadded:: 0.4.0

    Parameters
    ----------
    {where}
    cutoff : float
        The distance: in metres under a geographic CRS, and otherwise in the unit of the
        coordinates.
    kernel : {"bartlett", "uniform"}
        Whether a pair's weight falls evenly to zero at the cutoff, or stays one.
    {adjust}

    Raises
    ------
    ValueError
        From the fit, if places are missing or unmatched, or the cutoff holds no pairs
        of places, all of them, or over 100 million.

    References
    ----------
    :cite:t:`Conley1999`.

    Examples
    --------
    >>> import geopandas, libpysal
    >>> import spreg_lmx as lmx
    >>> gdf = geopandas.read_file(libpysal.examples.get_path("columbus.shp"))
    >>> fit = lmx.estimate(*lmx.designs.columbus(), "OLS", vcov=lmx.vcov.Conley(gdf, 1))
    >>> round(float(fit.std_errors["INC"]), 2)
    0.5
    """

    where: Any
    cutoff: float
    _: KW_ONLY
    kernel: Literal["bartlett", "uniform"] = "bartlett"
    adjust: bool = True

    def __post_init__(self) -> None:
        check_choice("kernel", self.kernel, ("bartlett", "uniform"))
        check_flag("adjust", self.adjust)
        cutoff = _number("cutoff", self.cutoff, 0, np.inf)
        self._keep(where=check_places(self.where), cutoff=cutoff)

    def __repr__(self) -> str:
        options = f"kernel={self.kernel!r}, adjust={self.adjust}"
        return f"<Conley within {self.cutoff:g}, {options}>"

    def _kernel(self, data: Dataset) -> Kernel:
        place, points, spherical = places_for(data, self.where)
        reach = self.cutoff
        if spherical:  # the chord of that arc
            reach = 2 * np.sin(min(reach / _EARTH, np.pi) / 2)
        tree, count = KDTree(points), len(points)
        self._check(tree, reach, spherical)
        one, two = tree.query_pairs(reach, output_type="ndarray").T.astype(np.int32)
        if len(one) == count * (count - 1) // 2:
            raise ValueError(
                f"The cutoff of {self.cutoff:g} holds every pair of places, so none "
                "are left to be independent. Use a smaller one, in the unit of the "
                "coordinates (metres for longitude and latitude), or use SCPC."
            )
        weights = np.ones(len(one))
        if self.kernel == "bartlett":
            d = np.sqrt(sum((axis[one] - axis[two]) ** 2 for axis in points.T))
            weights -= (2 * _EARTH * np.arcsin(d / 2) if spherical else d) / self.cutoff
        upper = sparse.csr_array((weights, (one, two)), (count, count))
        core = upper + upper.T + sparse.eye_array(count, format="csr")
        within = f"{self.cutoff / 1000:g} km" if spherical else f"{self.cutoff:g}"
        title = f"Conley, {self.kernel.title()} kernel within {within}"
        return Kernel(place[:, None], core, title, "area", self.adjust)

    def _check(self, tree: KDTree, reach: float, spherical: bool) -> None:
        """Look at a sample of the places, so that a wrong cutoff is refused at once."""
        sample = tree.data[:: max(tree.n // 1000, 1)]
        nearest = tree.query(sample, 2)[0][:, 1]
        typical = np.median(nearest) * (_EARTH if spherical else 1)
        usual = f"a place's nearest neighbour is typically {typical:.3g} away"
        if spherical and self.cutoff < min(1000, typical):
            raise ValueError(
                f"Under a geographic CRS the cutoff is in metres, and {usual}. The "
                f"cutoff of {self.cutoff:g} looks like degrees or kilometres: for "
                f"{self.cutoff:g} km pass {1000 * self.cutoff:.0f}."
            )
        if nearest.min() > reach and tree.query(tree.data, 2)[0][:, 1].min() > reach:
            raise ValueError(
                f"The cutoff of {self.cutoff:g} holds no pair of places, as {usual}. "
                "Use a larger one, or leave vcov out."
            )
        around = tree.query_ball_point(sample, reach, return_length=True).mean() - 1
        if (pairs := around * tree.n / 2) > _MOST_PAIRS:
            raise ValueError(
                f"The cutoff of {self.cutoff:g} holds about {pairs:,.0f} pairs of "
                f"places, and the limit is {_MOST_PAIRS:,}. Use a smaller one, or SCPC."
            )


@documented
@dataclass(frozen=True, eq=False, repr=False)
class SCPC(Covariance):
    """Errors may be correlated in any smooth way, up to a mean correlation.

    The variance comes from a few broad patterns of the map, its spatial correlation
    principal components. The critical values hold for every correlation that fades
    exponentially with distance and stays within the bound, and are well above 1.96. The
    unit of length does not matter. A joint test is cautious, as it is by Bonferroni.

    .. versionadded:: 0.4.0

    Parameters
    ----------
    {where}
    correlation : float
        The bound on the errors' mean correlation over all pairs of places, from 0.001
        to 0.5. A larger one is safer, and gives longer intervals.

    Raises
    ------
    ValueError
        From the fit, if places are missing or unmatched, or fewer than ten.

    References
    ----------
    :cite:t:`MuellerWatson2022` and :cite:t:`MuellerWatson2023`.

    Examples
    --------
    >>> import geopandas, libpysal
    >>> import spreg_lmx as lmx
    >>> gdf = geopandas.read_file(libpysal.examples.get_path("columbus.shp"))
    >>> fit = lmx.estimate(*lmx.designs.columbus(), "SAR", vcov=lmx.vcov.SCPC(gdf))
    >>> fit.conf_int().loc["INC"].round(1).tolist()
    [-2.5, 0.5]
    """

    where: Any
    _: KW_ONLY
    correlation: float = 0.03

    def __post_init__(self) -> None:
        correlation = _number("correlation", self.correlation, 0, 1)
        if not 0.001 <= correlation <= 0.5:
            raise ValueError(
                f"correlation must be from 0.001 to 0.5; got {correlation:g}. It is "
                "the mean over all pairs of places, for which 0.03 is already large."
            )
        self._keep(where=check_places(self.where), correlation=correlation)

    def __repr__(self) -> str:
        return f"<SCPC, correlation={self.correlation:g}>"

    def _kernel(self, data: Dataset) -> Kernel:
        place, points, spherical = places_for(data, self.where)
        if len(points) < _FEWEST_PLACES:
            raise ValueError(
                f"SCPC needs at least {_FEWEST_PLACES} distinct places, and where has "
                f"{len(points)}. Give each unit its own coordinates, or use Cluster."
            )
        return Components.of(place, points, spherical, self.correlation)


@documented
@dataclass(frozen=True, eq=False, repr=False)
class DriscollKraay(Covariance):
    """A panel's errors may be correlated among all units, within some periods.

    Periods that are further apart are taken to be independent, so T must be large.

    .. versionadded:: 0.4.0

    Parameters
    ----------
    lags : int, optional
        The most periods that may lie between correlated errors; their weights fall in a
        straight line. Default: the whole part of 4 (T / 100)^(2/9).
    {adjust}

    Raises
    ------
    ValueError
        From the fit, for a cross-section, periods in no known order, or fewer periods
        than four or than `lags` plus two.

    References
    ----------
    :cite:t:`DriscollKraay1998`.

    Examples
    --------
    >>> import numpy as np
    >>> import spreg_lmx as lmx
    >>> y, x = np.random.default_rng(0).normal(size=(2, 25, 30))
    >>> fit = lmx.estimate(lmx.Panel(y, x), None, "OLS", vcov=lmx.vcov.DriscollKraay())
    >>> round(float(fit.df["x1"]))
    10
    """

    lags: int | None = None
    _: KW_ONLY
    adjust: bool = True

    def __post_init__(self) -> None:
        check_flag("adjust", self.adjust)
        if (lags := self.lags) is not None:
            if isinstance(lags, bool) or not isinstance(lags, Integral):
                raise TypeError(f"lags must be a whole number; got {lags!r}.")
            if self.lags < 0:
                raise ValueError(f"lags must not be negative; got {lags}.")

    def __repr__(self) -> str:
        return f"<DriscollKraay, lags={self.lags}, adjust={self.adjust}>"

    def _kernel(self, data: Dataset) -> Kernel:
        if not data.effects:
            raise ValueError(
                "DriscollKraay needs a panel, and these data are a cross-section. Use "
                "SCPC, Conley or Cluster."
            )
        periods = data.shape[1]
        lags = int(4 * (periods / 100) ** (2 / 9) if self.lags is None else self.lags)
        if periods < (needed := max(_FEWEST_PERIODS, lags + 2)):
            raise ValueError(
                f"Too few periods: DriscollKraay with lags={lags} needs {needed}, and "
                f"these data have {periods}. Use fewer lags, or SCPC or Cluster."
            )
        if lags and data.period_doubt:
            raise ValueError(
                f"DriscollKraay needs the periods in order, but {data.period_doubt}. "
                "Give them as numbers or dates, or pass lags=0."
            )
        steps = np.arange(-lags, lags + 1)
        weights = list(1 - np.abs(steps) / (lags + 1))
        core = sparse.diags_array(weights, offsets=steps, shape=(periods, periods))
        title = f"Driscoll-Kraay, lags = {lags}"
        return Kernel(data.grid[1][:, None], core.tocsr(), title, "period", self.adjust)


def kernel_for(data: Dataset, vcov: object) -> tuple[Kernel | None, list[str]]:
    """Return the kernel that the caller chose, or else that of the data's own fit.

    None stands for the estimator's own covariance. Any notes say what was done.
    """
    if isinstance(vcov, Covariance):
        return vcov._kernel(data), []
    if vcov is not None:
        raise TypeError(
            "vcov must be None, or made by lmx.vcov.Cluster, Conley, SCPC or "
            f"DriscollKraay, as in Cluster(df['state']); got {vcov!r:.60}."
        )
    if (own := data.fitted_with) is None:
        return None, []
    why = "it cannot be read from the fit"
    try:
        if own.kind is not None:
            kept = {"cluster": Cluster, "time": DriscollKraay}[own.kind](*own.parts)
            note = f"The fit's own covariance ({own.name}) was kept; vcov= replaces it."
            return kept._kernel(data), [note]
    except ValueError as refusal:
        why = f"it does not suit these data ({str(refusal).partition('. ')[0]})"
    lost = f"The fit's own covariance ({own.name}) was not kept, as {why}."
    return None, [Doubt(f"{lost} Give it again with vcov=, from lmx.vcov.")]
