"""What ``diagnose`` returns."""

from dataclasses import dataclass
from html import escape

from ..results._collection import Results
from ..results._render import wrap

_MEANINGS = {
    "none": "no firm evidence of spatial dependence",
    "error": "a spatial error process",
    "lag": "a spatial lag",
    "both": "a spatial lag and a spatial error process",
    "inconclusive": "these data do not tell which model holds",
}


@dataclass(frozen=True, kw_only=True, repr=False)
class Diagnosis:
    """A verdict on a model's spatial dependence. :func:`diagnose` makes these.

    Attributes
    ----------
    verdict : str
        ``"none"``, ``"error"``, ``"lag"``, ``"both"`` or ``"inconclusive"``.
    reasons : tuple of str
        The steps to the verdict in plain sentences; the last says what to fit next.
    results : Results
        The spatial tests that were used.
    checks : dict of str to float
        The p-value of each check on the residuals; NaN if it could not be made.
        That for heteroskedasticity is the smallest of several, times their number.
    next_model : str or None
        The name of the spreg class to fit next, if there is just one.

    Examples
    --------
    >>> import spreg_lmx as lmx
    >>> report = lmx.diagnose(*lmx.designs.columbus(), rng=0)
    >>> list(report.checks)
    ['non-normality', 'heteroskedasticity']
    """

    verdict: str
    reasons: tuple[str, ...]
    results: Results
    checks: dict[str, float]
    next_model: str | None

    def __repr__(self) -> str:
        head = f"VERDICT: {self.verdict} ({_MEANINGS[self.verdict]})"
        reasons = (wrap(reason, "- ") for reason in self.reasons)
        return "\n".join([head, *reasons, "", str(self.results)])

    def _repr_html_(self) -> str:
        reasons = "".join(f"<li>{escape(reason)}</li>" for reason in self.reasons)
        return (
            f"<div><p><b>Verdict: {self.verdict}</b> ({_MEANINGS[self.verdict]})</p>"
            f"<ul>{reasons}</ul>{self.results._repr_html_()}</div>"
        )
