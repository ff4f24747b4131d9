"""Standard errors, intervals and tests for any function of the parameters.

Each is by the delta method, from a covariance and a law for each linear function.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import compress

import numpy as np
from scipy.special import chdtrc, fdtrc

from .._typing import Array
from ..inputs._options import check_level, first_few
from ..results._notes import Doubt
from ._laws import Law, Student

# Takes the m parameters; returns p values, and their gradients as a p x m array.
Function = Callable[[Array], tuple[Array, Array]]

NEGATIVE = (
    "This covariance gives a negative variance, as one from a kernel or from two ways "
    "of clustering can, so there is no standard error for {}. Try another cutoff or "
    "kernel, one way of clustering, or SCPC."
)


def parameters(values: Array) -> tuple[Array, Array]:
    """Return the parameters themselves, as a `Function`."""
    return values, np.eye(len(values))


class Inference:
    """Normal inference from a covariance that is taken as known."""

    def __init__(self, values: Array, covariance: Array, title: str) -> None:
        self.values, self._plain, self.title = values, covariance, title

    def covariance_of(self, gradients: Array) -> Array:
        """Return the covariance of some linear functions."""
        return gradients @ self._plain @ gradients.T

    def law(self, _gradient: Array) -> Law:
        """Return the distribution of one's error over its standard error."""
        return Student()

    @cached_property
    def covariance(self) -> Array:
        """The covariance of the parameters."""
        return self.covariance_of(np.eye(len(self.values)))

    def columns(
        self, function: Function, level: float, many: bool = False
    ) -> dict[str, Array]:
        """Return the estimates, standard errors, intervals and p-values of a function.

        Its values share the most cautious law of their parameters if they are `many`.
        A zero that the model imposes has p = 1, and a negative variance gives NaN.
        """
        level, (values, gradients) = check_level(level), function(self.values)
        if many:
            variances = ((gradients @ self.covariance) * gradients).sum(axis=1)
            involved = np.eye(len(self.values))[gradients.any(axis=0)]
            each = [Student(), *map(self.law, involved)]
            law = max(each, key=lambda one: one.critical(level))
        else:
            variances = self.covariance_of(gradients).diagonal()
        errors = standard_errors(variances)
        t = np.abs(np.divide(values, errors, out=0 * errors, where=errors != 0))
        if many:
            critical, pvalues = np.array(law.critical(level)), law.tails(t)
        else:
            laws = list(map(self.law, gradients))
            critical = np.array([law.critical(level) for law in laws])
            pvalues = np.array([law.tail(at) for law, at in zip(laws, t, strict=True)])
        return {
            "estimate": values,
            "std_error": errors,
            "lower": values - critical * errors,
            "upper": values + critical * errors,
            "pvalue": pvalues,
        }

    def joint(self, function: Function) -> tuple[float, int, float]:
        """Test that a function's p values are zero: the chi-square, p and the p-value.

        With v degrees of freedom, the fewest of any value, the chi-square is taken for
        Hotelling's T^2. A law that is no t gives Bonferroni's bound instead. The
        p-value is NaN if the covariance is not positive definite, or v is under p.
        """
        values, gradients = function(self.values)
        covariance, p = self.covariance_of(gradients), len(values)
        errors = standard_errors(covariance.diagonal())
        if not (errors > 0).all():
            return np.nan, p, np.nan
        t, laws = values / errors, list(map(self.law, gradients))
        roots, vectors = np.linalg.eigh(covariance / np.outer(errors, errors))
        square = float((t @ vectors) ** 2 @ (1 / roots)) if roots[0] > 1e-10 else np.nan
        if not all(isinstance(law, Student) for law in laws):
            least = min(law.tail(at) for law, at in zip(laws, t, strict=True))
            return square, p, min(p * least, 1.0)
        if np.isinf(v := min(law.df for law in laws)):
            return square, p, float(chdtrc(p, square))
        left = v - p + 1 if v >= p else np.nan
        return square, p, float(fdtrc(p, left, square * left / (v * p)))

    def notes(self, names: Sequence[str]) -> list[str]:
        """Say which parameters have no standard error."""
        lost = list(compress(names, self.covariance.diagonal() < 0))
        return [Doubt(NEGATIVE.format(first_few(lost)))] if lost else []


def standard_errors(variances: Array) -> Array:
    """Return the roots, or NaN for a variance that is negative."""
    return np.sqrt(np.where(variances < 0, np.nan, variances))
