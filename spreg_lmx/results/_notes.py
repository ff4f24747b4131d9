"""Notes that cast doubt on the numbers, and the warning that repeats them."""

import inspect
import warnings
from collections.abc import Iterable

_PACKAGE = __name__.partition(".")[0]


class DataWarning(UserWarning):
    """The data may have been misread, or visibly break an assumption of the tests.

    A call raises it at most once. The same text comes first in the result's ``notes``.

    .. versionadded:: 0.2.0

    Examples
    --------
    To make any such doubt an error:

    >>> import warnings
    >>> import spreg_lmx as lmx
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", lmx.DataWarning)
    ...     lmx.lm_classic(*lmx.designs.columbus()).notes
    ()
    """


class Doubt(str):
    """A note that casts doubt on the numbers, and so is shown before them."""

    __slots__ = ()


def doubts_first(notes: Iterable[str]) -> tuple[str, ...]:
    """Return the notes without repeats, the doubts before the rest."""
    return tuple(sorted(dict.fromkeys(notes), key=lambda n: not isinstance(n, Doubt)))


def warn(notes: Iterable[str]) -> None:
    """Raise the doubts among the notes as one warning, at the line that called us.

    Only a public call does so. The layers below return their notes with their values.
    """
    doubts = [note for note in dict.fromkeys(notes) if isinstance(note, Doubt)]
    if not doubts:
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == _PACKAGE:
        frame, level = frame.f_back, level + 1
    warnings.warn(" ".join(doubts), DataWarning, stacklevel=level)
