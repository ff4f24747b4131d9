"""Standardized LM tests for spatial dependence in an OLS regression."""

import numpy as np
from scipy import linalg, sparse, stats

__all__ = ["SLMtests"]

# A variance below this share of tr(W'W) is rounding error.
_ZERO = 1e-10


class SLMtests:
    """
    Standardized Lagrange Multiplier tests for a spatial error process and a lag.

    Implemented as presented in :cite:`BaltagiYang2013` and :cite:`Yang2015`.
    The null hypothesis is no spatial dependence. The scores of ``LMtests`` do not
    have mean zero under it, which matters in small samples, with many regressors and
    with many neighbors. These tests center each score, and divide it by a standard
    deviation that allows for skewed and heavy-tailed errors. They assume exogenous
    regressors, and independent errors with one variance. No dense n x n matrix is
    formed.

    Parameters
    ----------
    ols         : OLS
                  OLS regression object; regimes must share one variance
    w           : W or Graph
                  Spatial weights instance, in the order of the observations
    tests       : list
                  List of strings with the tests desired to be performed.
                  Values may be:

                  * 'all': runs all the options (default)
                  * 'slme': standardized LM error test
                  * 'slml': standardized LM lag test

    Attributes
    ----------
    slme        : tuple
                  (Only if 'slme' or 'all' was in tests). Pair of chi-square statistic
                  and p-value for the standardized LM error test.
    slml        : tuple
                  (Only if 'slml' or 'all' was in tests). Pair of chi-square statistic
                  and p-value for the standardized LM lag test.
    z           : dict
                  The signed root of each statistic, by the name of the test. It is
                  positive for positive dependence. All three values are NaN if the
                  regressors absorb the weights, as group dummies do to equal groups.

    Examples
    --------
    >>> import numpy as np
    >>> import libpysal
    >>> from spreg import OLS

    Regress housing values on income and crime in Columbus, with row-standardized
    contiguity weights.

    >>> db = libpysal.io.open(libpysal.examples.get_path('columbus.dbf'), 'r')
    >>> y = np.array([db.by_col('HOVAL')]).T
    >>> x = np.array([db.by_col('INC'), db.by_col('CRIME')]).T
    >>> w = libpysal.io.open(libpysal.examples.get_path('columbus.gal'), 'r').read()
    >>> w.transform = 'r'
    >>> slms = SLMtests(OLS(y, x), w)

    Standardized LM error test, where the classic one is 3.0971 with p = 0.0784:

    >>> print(round(slms.slme[0], 4), round(slms.slme[1], 4))
    5.6282 0.0177

    Standardized LM lag test, where the classic one is 0.9816 with p = 0.3218:

    >>> print(round(slms.slml[0], 4), round(slms.slml[1], 4))
    1.9375 0.1639
    """

    def __init__(self, ols, w, tests=("all",)):
        known = {"slme": slm_error, "slml": slm_lag}
        tests = [tests] if isinstance(tests, str) else list(tests)
        unknown = [test for test in tests if test not in (*known, "all")]
        if unknown:
            raise ValueError(f"Unknown tests {unknown}; use 'slme', 'slml' or 'all'.")
        cache = SLMcache(ols, w)
        self.z = {}
        for test in known if "all" in tests else tests:
            self.z[test] = z = known[test](cache)
            setattr(self, test, (z**2, float(stats.chi2.sf(z**2, 1))))


class SLMcache:
    """
    The pieces that both tests share.

    With Q an orthonormal basis of X, M = I - QQ' is never formed: each trace and
    diagonal follows from the n x k products CQ and C'Q.

    Parameters
    ----------
    ols         : OLS
                  OLS regression object
    w           : W or Graph
                  Spatial weights instance

    Attributes
    ----------
    e           : array
                  The n residuals over s, where s^2 = u'u / n
    c           : sparse matrix
                  C = W - I tr(MW) / (n - k), so that tr(MC) = 0
    b           : array
                  MWXb / s, the part of the lagged fit that X does not explain
    q, cq, ctq  : array
                  Q, CQ and C'Q, each n x k
    qcq         : array
                  Q'CQ, k x k
    trace       : float
                  tr(MCMC) + tr(MCC')
    diagonal    : array
                  The diagonal of MC
    """

    def __init__(self, ols, w):
        if hasattr(ols, "multi"):
            raise TypeError(
                f"The tests need one OLS fit; got {type(ols).__name__} with a fit for "
                "each regime. Fit OLS_Regimes with regime_err_sep=False."
            )
        # Anything with y and x will do, unless it was fitted by another method.
        is_ols = "BaseOLS" in [kind.__name__ for kind in type(ols).__mro__]
        has_data = hasattr(ols, "y") and hasattr(ols, "x")
        if not has_data or (hasattr(ols, "betas") and not is_ols):
            raise TypeError(
                f"The tests need an OLS fit; got {type(ols).__name__}. If the model is "
                "linear with exogenous regressors, fit it by OLS and test that."
            )
        w = sparse.csr_array(w.sparse, dtype=float)
        x = ols.x.toarray() if sparse.issparse(ols.x) else np.asarray(ols.x, float)
        n = len(x)
        if w.shape != (n, n):
            raise ValueError(f"w has {w.shape[0]} units and the fit {n} observations.")
        self.q = q = linalg.orth(x / np.linalg.norm(x, axis=0))
        y = np.asarray(ols.y, float).ravel()
        fitted = q @ (q.T @ y)
        s = np.sqrt(np.mean((y - fitted) ** 2))
        if s <= 1e-13 * np.abs(y).max():
            raise ValueError("The fit is perfect, so it has no residuals to test.")
        self.e = (y - fitted) / s
        self.skewness, self.kurtosis = np.mean(self.e**3), np.mean(self.e**4) - 3
        lagged = w @ fitted / s
        self.b = lagged - q @ (q.T @ lagged)

        center = (w.trace() - np.sum(q * (w @ q))) / (n - q.shape[1])
        self.c = c = w - center * sparse.identity(n, format="csr")
        self.cq, self.ctq = c @ q, c.T @ q
        self.qcq = q.T @ self.cq
        self.size = w.multiply(w).sum()
        mcmc = (
            c.multiply(c.T).sum()
            - 2 * np.sum(self.cq * self.ctq)
            + np.sum(self.qcq * self.qcq.T)
        )
        self.trace = mcmc + c.multiply(c).sum() - np.sum(self.ctq**2)
        self.diagonal = c.diagonal() - np.sum(q * self.ctq, axis=1)

    def standardize(self, trace, a, b):
        """
        Return e'Ce + b'e over the standard deviation of the form e'Ae + b'e.

        It needs tr(AA + AA') and the diagonal a of A (Lemma A1 of :cite:`Yang2015`).
        """
        variance = trace + self.kurtosis * (a @ a) + 2 * self.skewness * (a @ b) + b @ b
        if not variance > _ZERO * self.size:
            return np.nan
        return float(self.e @ (self.c @ self.e + b) / np.sqrt(variance))


def slm_error(cache):
    """
    Standardized LM error test, eq. (2.5) of :cite:`BaltagiYang2013`: A = MCM, b = 0.

    Parameters
    ----------
    cache       : SLMcache
                  Instance of SLMcache class

    Returns
    -------
    z           : float
                  The statistic, standard normal in the limit under the null
    """
    mcq = cache.cq - cache.q @ cache.qcq  # MCM = MC - MCQQ'
    trace = cache.trace - np.sum(mcq**2)
    diagonal = cache.diagonal - np.sum(mcq * cache.q, axis=1)
    return cache.standardize(trace, diagonal, np.zeros_like(cache.b))


def slm_lag(cache):
    """
    Standardized LM lag test, eq. (18) of :cite:`Yang2015`: A = MC, b = MWXb / s.

    Parameters
    ----------
    cache       : SLMcache
                  Instance of SLMcache class

    Returns
    -------
    z           : float
                  The statistic, standard normal in the limit under the null
    """
    return cache.standardize(cache.trace, cache.diagonal, cache.b)
