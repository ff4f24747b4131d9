"""The decision rule: plain tests first, then robust or conditional ones."""

from collections.abc import Callable, Mapping, Sequence

from ..results._result import LMResult

PLAIN, ROBUST = ("error", "lag"), ("robust_error", "robust_lag")
CONDITIONAL = ("error_given_lag", "lag_given_error")
_VERDICTS = {(True, False): "error", (False, True): "lag", (True, True): "both"}

Tested = Mapping[str, LMResult]


def quote(pvalue: float) -> str:
    """Write a p-value for a sentence."""
    return "p<0.001" if pvalue < 0.001 else f"p={pvalue:.3f}"


def _read(results: Tested, pair: Sequence[str], level: float) -> tuple[str | None, str]:
    """Return what a pair of tests points to, and a clause that says so."""
    for name in pair:
        if reason := results[name].reason:
            return None, f"{name} is not available, as {reason}"
    first, second = (f"{name} ({quote(results[name].pvalue)})" for name in pair)
    verdict = _VERDICTS.get(
        (results[pair[0]].pvalue <= level, results[pair[1]].pvalue <= level)
    )
    clauses = {
        "error": f"{first} rejects and {second} does not",
        "lag": f"{second} rejects and {first} does not",
        "both": f"{first} and {second} both reject",
        None: f"neither {first} nor {second} rejects",
    }
    return verdict, clauses[verdict]


def _present(
    results: Tested, tested: Tested, level: float
) -> tuple[str | None, list[str]]:
    """Return the terms that the conditional tests find, and any reason to add.

    A robust test that rejects gives the sign, so one tail is enough to confirm it.
    """
    found, reasons = [], []
    for first, second in zip(ROBUST, CONDITIONAL, strict=True):
        robust, check = results[first], tested[second]
        agrees = robust.pvalue <= level and robust.statistic * check.statistic > 0
        found.append(check.pvalue <= (2 * level if agrees else level))
        if found[-1] and check.pvalue > level:
            reasons.append(
                f"One-sided, in the direction that {first} found, {second} does "
                f"reject ({quote(check.pvalue / 2)})."
            )
    return _VERDICTS.get((found[0], found[1])), reasons


def decide(
    results: Tested, level: float, conditional: Callable[[], Tested] | None
) -> tuple[str, list[str]]:
    """Return the verdict and its reasons; `conditional` runs those tests if needed."""
    verdict, clause = _read(results, PLAIN, level)
    reasons = [f"Of the plain tests, {clause}."]
    if any(results[name].reason for name in PLAIN):
        return "inconclusive", reasons
    if verdict is None:
        return "none", reasons
    best = min(PLAIN, key=lambda name: results[name].pvalue)
    if results[best].pvalue > level / 2:
        return "none", [
            f"The stronger plain test, {best} ({quote(results[best].pvalue)}), is "
            f"borderline. With two tests one must pass {level / 2:g} to keep false "
            f"alarms at {level:g} (Holm's rule)."
        ]
    if verdict != "both":
        return verdict, reasons
    verdict, clause = _read(results, ROBUST, level)
    reasons.append(f"Either term can make both reject. Of the robust tests, {clause}.")
    if conditional is not None and len(tested := conditional()) == len(CONDITIONAL):
        clause = _read(tested, list(CONDITIONAL), level)[1]
        reasons.append(f"With the other term estimated, {clause}.")
        if not any(result.reason for result in tested.values()):
            settled, more = _present(results, tested, level)
            chosen = verdict if verdict in PLAIN else "inconclusive"
            return settled or chosen, reasons + more
    if verdict == "both":
        reasons.append(
            "A robust test can also reject when the other term alone is strong, so "
            "check both estimates in the next model."
        )
    return verdict or "inconclusive", reasons
