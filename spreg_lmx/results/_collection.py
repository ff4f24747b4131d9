"""The outcomes of several tests."""

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING

from .._stored import State, Stored
from ._notes import doubts_first
from ._render import Table
from ._result import LMResult, frame_of, tabulate

if TYPE_CHECKING:
    import pandas as pd


class Results(Stored, Mapping[str, LMResult]):
    """An ordered, read-only mapping from test name to :class:`LMResult`.

    The test functions make these; the constructor is not part of the API. The
    mapping prints as a table that fits under a spreg summary, and shows as HTML
    in a notebook.

    .. versionadded:: 0.1.0

    Examples
    --------
    >>> import spreg_lmx as lmx
    >>> model, w = lmx.designs.columbus()
    >>> results = lmx.lm_standardized(model, w, tests=["lag", "error"])
    >>> list(results)
    ['lag', 'error']
    >>> results.to_frame()["statistic"].round(4).tolist()
    [3.3932, 2.9585]
    """

    __slots__ = ("_headings", "_notes", "_results", "_subtitle", "_title")

    def __init__(
        self,
        _results: Mapping[str, LMResult],
        _title: str,
        _subtitle: str,
        _notes: Iterable[str],
        _headings: Mapping[str, str] | None = None,
    ) -> None:
        self._results = dict(_results)
        self._title = _title
        self._subtitle = _subtitle
        self._notes = doubts_first(_notes)
        self._headings = dict(_headings or {})

    @property
    def notes(self) -> tuple[str, ...]:
        """What to know of the data: any doubts, then islands, row sums and so on."""
        return self._notes

    def __getitem__(self, name: str) -> LMResult:
        if name not in self._results:
            raise KeyError(f"{name!r} is not among these results: {', '.join(self)}")
        return self._results[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def _state(self) -> State:
        return {name: getattr(self, name) for name in self.__slots__}

    def _restore(self, state: State) -> None:
        for name, value in state.items():
            setattr(self, name, value)

    def _table(self) -> Table:
        return tabulate(
            self._results, self._title, self._subtitle, [*self._notes], self._headings
        )

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()

    def to_frame(self) -> "pd.DataFrame":
        """Return a pandas DataFrame with a row for each test."""
        return frame_of(self._results)

    def to_latex(self) -> str:
        """Return a LaTeX table, with its notes, that needs no package."""
        return self._table().latex()
