"""Why ``bsjk_serial`` is not the C.2 statistic that Millo (2024) prints."""

import numpy as np

from .blocks import Experiment
from .datasets import PanelData


def conditional_serial(data: PanelData) -> list[float]:
    """Return the Gaussian score test from dense matrices, then two departures from it.

    The first takes the variance from the raw residuals' mean square. The second also
    leaves out of the information the term that links unit means to deviations.
    """
    y, x = data.arrays()
    w, units, periods = data.w.sparse, data.w.n, len(y) // data.w.n
    error, phi, u = Experiment(x, w, effects="pooled").remainder_fit(y)

    each, lags = np.eye(periods), np.eye(periods, k=1) + np.eye(periods, k=-1)
    b = np.eye(units) - error * w.toarray()
    spatial = np.linalg.inv(b.T @ b)
    effects = np.kron(np.ones((periods, periods)), np.eye(units))
    precision = np.linalg.inv(phi * effects + np.kron(each, spatial))
    # The precision times the covariance's slope: serial, effects, error and variance.
    serial = precision @ np.kron(lags, spatial)
    slopes = [
        serial,
        precision @ effects,
        precision @ np.kron(each, spatial @ (w.T @ b + b.T @ w) @ spatial),
        np.eye(len(u)),
    ]
    information = np.array([[(r * s.T).sum() / 2 for s in slopes] for r in slopes])
    efficient = 1 / np.linalg.inv(information)[0, 0]
    means = effects @ serial / periods
    link = (means * (serial - means).T).sum()

    def statistic(variance: float, information: float) -> float:
        score = (u @ serial @ precision @ u / variance - serial.trace()) / 2
        return score**2 / information

    raw = np.mean(u**2) / (1 + phi)
    return [
        statistic(u @ precision @ u / len(u), efficient),
        statistic(raw, efficient),
        statistic(raw, efficient - link),
    ]
