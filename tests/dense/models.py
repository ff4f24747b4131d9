"""The eight models: y = lag Wy + Xb + WXc + u, u = error Wu + e, less some terms."""

from typing import NamedTuple


class Terms(NamedTuple):
    lag: bool
    error: bool
    wx: bool
    verdict: str

    @property
    def terms(self):
        """The terms that have one parameter each."""
        return ["lag"] * self.lag + ["error"] * self.error

    def nests(self, other):
        return all(mine >= its for mine, its in zip(self[:3], other[:3], strict=True))


MODELS = {
    "OLS": Terms(lag=False, error=False, wx=False, verdict="none"),
    "SLX": Terms(lag=False, error=False, wx=True, verdict="none"),
    "SAR": Terms(lag=True, error=False, wx=False, verdict="lag"),
    "SEM": Terms(lag=False, error=True, wx=False, verdict="error"),
    "SDM": Terms(lag=True, error=False, wx=True, verdict="lag"),
    "SDEM": Terms(lag=False, error=True, wx=True, verdict="error"),
    "SAC": Terms(lag=True, error=True, wx=False, verdict="both"),
    "GNS": Terms(lag=True, error=True, wx=True, verdict="both"),
}
