"""Impacts averaged over several models, with intervals that allow for the choice."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from .._typing import Array
from ..results._notes import Doubt
from ._laws import Student

if TYPE_CHECKING:
    import pandas as pd

Key = TypeVar("Key")

# The models' weights are too sure in small samples, so an average's standard error also
# takes them to a power, with each model's error cut at a multiple of the median one.
# Both were chosen for the coverage and the length of intervals at n = 100 to 200.
_FLATNESS, _CUT = 1 / 3, 2.0
_NEGLIGIBLE = 1e-4  # of the largest weight; a lighter model is not estimated


def averaged_impacts(
    weights: Mapping[Key, float],
    impacts: Callable[[Key], "pd.DataFrame"],
    level: float,
) -> "pd.DataFrame":
    """Average the `impacts`, at this level, of the models that can be estimated."""
    import pandas as pd

    least, found, refused = _NEGLIGIBLE * max(weights.values()), [], []
    for key, weight in sorted(weights.items(), key=lambda pair: -pair[1]):
        try:
            if weight >= least:
                found.append((weight, impacts(key)))
        except ValueError as refusal:
            refused.append((weight, refusal))
    if not found:
        raise refused[0][1]
    p, frames = zip(*found, strict=True)
    index = frames[0].index
    for frame in frames:
        index = index[index.isin(frame.index)]
    names = ["estimate", "std_error", "lower", "upper"]
    values, errors, lower, upper = np.transpose(
        [f.loc[index, names] for f in frames], (2, 0, 1)
    )
    z = Student().critical(level)
    # Each model's own critical value counts, by the shorter side of its interval.
    errors = np.maximum(errors, np.minimum(values - lower, upper - values) / z)
    mean, spread = _average(np.array(p), values, errors)
    t = np.divide(mean, spread, out=0 * spread, where=spread != 0)
    columns = {"estimate": mean, "std_error": spread}
    columns |= {"lower": mean - z * spread, "upper": mean + z * spread}
    average = pd.DataFrame(columns | {"pvalue": Student().tails(t)}, index)
    notes = [note for frame in frames for note in frame.attrs.get("notes", ())]
    if sum(weight for weight, _ in refused) > sum(p):
        lost = "The average leaves out the models that have most of the weight."
        notes.append(Doubt(f"{lost} {refused[0][1]}"))
    average.attrs["notes"] = tuple(dict.fromkeys(notes))
    return average


def _average(p: Array, values: Array, errors: Array) -> tuple[Array, Array]:
    """Return the mean under the weights p, and its standard error.

    With the mean m, a model's error is sqrt(se^2 + (impact - m)^2). The standard error
    is their mean under p (Buckland, Burnham and Augustin 1997), or their root mean
    square under flatter weights if that is more. That leaves out the models which
    impose a zero, as they say nothing of how well the data measure it. The cut keeps a
    light model with a lag near one from swamping the rest.
    """
    mean = np.average(values, 0, p)
    misses = np.hypot(errors, values - mean)
    free = np.ma.array(misses, mask=errors == 0)
    cut = np.ma.minimum(free, _CUT * np.ma.median(free, axis=0))
    flatter = np.sqrt(np.ma.filled(np.ma.average(cut**2, 0, p**_FLATNESS), 0))
    return mean, np.maximum(np.average(misses, 0, p), flatter)
