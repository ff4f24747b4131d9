"""Simulated averages, with their standard errors."""

import numpy as np


def average(values: np.ndarray) -> tuple[float, float]:
    """Return the mean of the values that are defined, and its standard error."""
    kept = values[~np.isnan(values)]
    return kept.mean(), kept.std() / np.sqrt(len(kept))


def mean(values: np.ndarray) -> str:
    """Format a mean, with its standard error in brackets."""
    return "{:.3f} ({:.3f})".format(*average(values))


def percent(outcomes: np.ndarray) -> str:
    """Format the share of ones, with its standard error and any count of NaN."""
    share, error = average(outcomes)
    undefined = np.isnan(outcomes).sum()
    note = f", {undefined} undefined" if undefined else ""
    return f"{100 * share:.1f} ({100 * error:.1f}){note}"
