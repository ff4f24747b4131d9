# ruff: noqa: D100, D101, D102
import unittest
from types import SimpleNamespace

import libpysal
import numpy as np
from diagnostics_slm import SLMtests
from libpysal.common import RTOL
from scipy import sparse
from spreg import NSLX, OLS, TSLS, GM_Error, ML_Error, ML_Lag, OLS_Regimes, Probit


def dense(y, x, w):
    """Return both statistics by the papers' formulas, with n x n matrices."""
    n, k = x.shape
    m = np.eye(n) - x @ np.linalg.pinv(x)
    c = w - np.trace(m @ w) / (n - k) * np.eye(n)
    u = m @ y
    s = np.sqrt(u @ u / n)
    e, z = u / s, {}
    forms = {"slme": (m @ c @ m, np.zeros(n)), "slml": (m @ c, m @ w @ (y - u) / s)}
    for test, (a, b) in forms.items():
        d = np.diag(a)
        variance = np.trace(a @ a + a @ a.T) + b @ b
        variance += (np.mean(e**4) - 3) * d @ d + 2 * np.mean(e**3) * d @ b
        z[test] = (e @ a @ e + b @ e) / np.sqrt(variance)
    return z


class TestSLMtests(unittest.TestCase):
    def setUp(self):
        db = libpysal.io.open(libpysal.examples.get_path("columbus.dbf"), "r")
        self.y = np.array([db.by_col("HOVAL")]).T
        self.x = np.array([db.by_col("INC"), db.by_col("CRIME")]).T
        db.close()
        gal = libpysal.io.open(libpysal.examples.get_path("columbus.gal"), "r")
        self.w = gal.read()
        gal.close()
        self.w.transform = "r"
        self.ols = OLS(self.y, self.x)

    def test_slm_error(self):
        slms = SLMtests(self.ols, self.w)
        np.testing.assert_allclose(slms.slme, (5.62818277, 0.0176739445), RTOL)

    def test_slm_lag(self):
        slms = SLMtests(self.ols, self.w)
        np.testing.assert_allclose(slms.slml, (1.93752766, 0.163937228), RTOL)

    def test_dense_formulas(self):
        for transform in ("r", "b"):
            self.w.transform = transform
            z = SLMtests(self.ols, self.w).z
            for test, value in dense(
                self.y[:, 0], self.ols.x, self.w.full()[0]
            ).items():
                np.testing.assert_allclose(z[test], value, 1e-10)

    def test_sparse_regressors(self):
        slms = SLMtests(OLS(self.y, sparse.csr_matrix(self.x)), self.w)
        np.testing.assert_allclose(slms.slml, SLMtests(self.ols, self.w).slml, 1e-10)

    def test_null_distribution(self):
        # Skewed errors in ten groups, where the classic error test has a mean of -0.2.
        rng = np.random.default_rng(0)
        w = libpysal.weights.block_weights(np.arange(100) // 10, silence_warnings=True)
        w.transform = "r"
        x = np.column_stack([np.ones(100), rng.normal(size=(100, 2))])
        responses = x.sum(axis=1) + rng.chisquare(3, size=(1000, 100))
        z = [[*SLMtests(SimpleNamespace(y=y, x=x), w).z.values()] for y in responses]
        np.testing.assert_allclose(np.mean(z, axis=0), 0, atol=4 / np.sqrt(1000))
        np.testing.assert_allclose(np.std(z, axis=0), 1, atol=0.1)

    def test_absorbed_weights(self):
        groups = np.arange(49) // 7
        w = libpysal.weights.block_weights(groups, silence_warnings=True)
        slms = SLMtests(OLS(self.y, np.eye(7)[groups, 1:], nonspat_diag=False), w)
        self.assertTrue(np.isnan([slms.slme, slms.slml]).all())

    def test_choice_of_tests(self):
        self.assertEqual(list(SLMtests(self.ols, self.w, "slml").z), ["slml"])
        with self.assertRaisesRegex(ValueError, "lme"):
            SLMtests(self.ols, self.w, ["lme"])

    def test_regimes(self):
        y, x, w, regimes = self.y, self.x, self.w, [0] * 25 + [1] * 24
        with self.assertRaisesRegex(TypeError, "regime_err_sep=False"):
            SLMtests(OLS_Regimes(y, x, regimes, w=w), w)
        z = SLMtests(OLS_Regimes(y, x, regimes, w=w, regime_err_sep=False), w).z
        both = np.hstack([self.ols.x * np.equal(regimes, r)[:, None] for r in (0, 1)])
        for test, value in dense(y[:, 0], both, w.full()[0]).items():
            np.testing.assert_allclose(z[test], value, 1e-10)

    def test_refusals(self):
        y, x, w = self.y, self.x, self.w
        tsls = TSLS(y, x[:, :1], x[:, 1:], x[:, 1:] ** 2)
        probit = Probit(1.0 * (y > np.median(y)), x, w=w)
        nslx = NSLX(y, x, np.random.default_rng(0).uniform(size=(49, 2)))
        spatial = ML_Lag(y, x, w), ML_Error(y, x, w), GM_Error(y, x, w=w)
        for fit in (tsls, probit, nslx, *spatial, y):
            with self.assertRaisesRegex(TypeError, "OLS fit"):
                SLMtests(fit, w)
        with self.assertRaisesRegex(ValueError, "9 units"):
            SLMtests(self.ols, libpysal.weights.lat2W(3, 3))
        with self.assertRaisesRegex(ValueError, "perfect"):
            SLMtests(SimpleNamespace(y=x[:, :1], x=x), w)


if __name__ == "__main__":
    unittest.main()
