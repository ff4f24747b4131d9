"""The spreg class that fits each verdict."""

_PANELS = {
    "pooled": {"none": "PooledOLS", "error": "ML_ErrorPooled"},
    "random": {"none": "PanelRE", "error": "GM_ErrorRE", "lag": "ML_LagRE"},
    "fixed": {"none": "PanelFE", "error": "ML_ErrorFE", "lag": "ML_LagFE"},
}
_LIKELIHOOD = {
    "none": "OLS",
    "error": "ML_Error",
    "lag": "ML_Lag",
    "both": "GM_Combo_Hom",
}
_MOMENTS = {
    "none": "OLS",
    "error": "GM_Error_Hom",
    "lag": "GM_Lag",
    "both": "GM_Combo_Hom",
}
_ROBUST = {
    "none": "OLS",
    "error": "GM_Error_Het",
    "lag": "GM_Lag",
    "both": "GM_Combo_Het",
}


def advise(
    verdict: str, effects: str | None, robust: bool, likelihood: bool
) -> tuple[str | None, str]:
    """Return the class to fit next, if there is one, and a sentence on it."""
    classes = _ROBUST if robust else _LIKELIHOOD if likelihood else _MOMENTS
    classes = classes if effects is None else _PANELS[effects]
    fitting = " and ".join(
        f"spreg.{classes[term]}" for term in ("error", "lag") if term in classes
    )
    if verdict == "inconclusive":
        return (
            None,
            f"The tests cannot choose a model. Fit {fitting}, and let theory decide.",
        )
    if verdict not in classes:
        needed = "both terms" if verdict == "both" else "a lag"
        return (
            None,
            f"spreg has no such panel model with {needed}; it offers {fitting}.",
        )
    name, rest = classes[verdict], "."
    if robust and effects is not None:
        rest = "; its usual standard errors do not allow for these errors."
    elif robust and verdict in ("none", "lag"):
        rest = " with robust='white'."
    return name, f"The model to fit is spreg.{name}{rest}"
