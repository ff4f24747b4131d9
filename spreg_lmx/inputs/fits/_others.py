"""What the fits of statsmodels and linearmodels store. Neither library is imported."""

import re
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..._typing import Array
from .._columns import read_columns
from .._description import Column, DataMatrix, plain_columns
from .._options import as_list, counted
from .._sample import Sample, constant_notes, make_sample
from ..frames._frames import read_cells, with_formula

if TYPE_CHECKING:
    import pandas as pd

_PANELS = {"PooledOLS": "pooled", "PanelOLS": "fixed", "RandomEffects": "random"}
_TAKEN = {"statsmodels": ("OLS", "WLS"), "linearmodels": (*_PANELS, "IV2SLS", "_OLS")}


def read_other_model(fit: object) -> Sample | None:
    """Return the data of a fit of one of those libraries; None for anything else."""
    model = getattr(fit, "model", fit)
    lineage = [(c.__module__.split(".")[0], c.__name__) for c in type(model).__mro__]
    library, name = next((pair for pair in lineage if pair[0] in _TAKEN), ("", ""))
    if not library:
        return None
    if name not in _TAKEN[library]:
        taken = ", ".join(n for n in _TAKEN[library] if n[0] != "_")
        raise _refusal(model, f"of {library} they take {taken}")
    if library == "statsmodels":
        return _read_statsmodels(model, weighted=name == "WLS")
    return _read_panel(model, name) if name in _PANELS else _read_instrumented(model)


def _refusal(model: Any, why: str) -> ValueError:
    """Refuse a model, and give the call that tests its regression, effects and all."""
    formula, arguments = getattr(model, "formula", None), ["df"]
    if hasattr(getattr(model, "dependent", None), "cols"):  # linearmodels, no panel
        x = [n for n, v in model.exog.pandas.items() if v.nunique() > 1]
        if effects := getattr(model, "_absorb_inter", None):
            x += [*effects.cont, *(f"C({name})" for name in effects.cat.columns[1:])]
        formula = f"{model.dependent.cols[0]} ~ {' + '.join(map(str, x)) or 1}"
        if effects and effects.cat.shape[1]:
            formula += f" | {effects.cat.columns[0]}"
        if getattr(model, "endog", None) and model.endog.cols:
            arguments += [f"yend={model.endog.cols}, q={model.instruments.cols}"]
        if np.ptp(model.weights.ndarray):
            arguments += ["case_weights=..."]
    formula = formula if isinstance(formula, str) else "y ~ x"
    if panel := ".panel." in type(model).__module__:
        arguments += ["unit, time"] + ["time_effects=True"] * bool(
            getattr(model, "time_effects", False)
        )
        formula = re.sub(r"\s*\+\s*(Entity|Time|Fixed)Effects", "", formula)
    kind = "Panel" if panel else "CrossSection"
    call = f"{kind}.from_formula({formula!r}, {', '.join(arguments)})"
    return ValueError(
        f"The tests do not apply to this {type(model).__name__} model: {why}. To test "
        f"the linear regression on the same data, pass {call}."
    )


def _read_statsmodels(model: Any, weighted: bool) -> Sample:
    if model.endog is None:
        raise ValueError(
            "The fit holds no data, as after remove_data() or save(remove_data=True). "
            "Fit it again, or pass the data as a CrossSection."
        )
    names = [str(name) for name in as_list(model.endog_names)]
    data = {"y": read_columns(model.endog, "y", names)}
    if model.exog is not None:
        x = read_columns(model.exog, "x", list(map(str, model.exog_names)))
        data["x"] = x._replace(columns=_with_terms(x.columns, model.data))
    gone = getattr(model.data, "missing_row_idx", None) or []
    present = np.ones(len(model.endog) + len(gone), dtype=bool)
    present[gone] = False
    weights = model.weights if weighted else 1  # OLS keeps weights that it ignores
    sample = _cross_section(data, weights, present, model.data.row_labels)
    formula, frame = getattr(model, "formula", None), getattr(model.data, "frame", None)
    return with_formula(sample, formula, frame)


def _with_terms(columns: list[Column], data: Any) -> list[Column]:
    """Give columns the terms of the fit's formula, if patsy has recorded them."""
    info: Any = getattr(data, "model_spec", None) or getattr(data, "design_info", None)
    if not hasattr(info, "factor_infos"):
        return columns
    for term, span in info.term_slices.items():
        words = dict.fromkeys(re.findall(r"\w+", term.name()))
        known: dict[str, Any] = {
            "term": term.name(),
            "variables": tuple(word for word in words if word in data.frame),
            "dummy": all(
                info.factor_infos[f].type != "numerical" for f in term.factors
            ),
        }
        columns[span] = [replace(column, **known) for column in columns[span]]
    return columns


def _read_instrumented(model: Any) -> Sample:
    parts = {"y": "dependent", "x": "exog", "yend": "endog", "q": "instruments"}
    data = {k: read_columns(getattr(model, v).pandas, k) for k, v in parts.items()}
    present, index = np.asarray(model.notnull), model.dependent.pandas.index
    return _cross_section(data, model.weights.ndarray, present, index)


def _cross_section(
    data: dict[str, DataMatrix],
    weights: ArrayLike,
    present: Array,
    index: "pd.Index | None",
) -> Sample:
    """Put back, as NaN, the rows that the fit dropped: w may have units for them."""
    fields = _regression(data, weights)
    if present.all():
        return make_sample(data, index, index=index, **fields)
    for argument, (values, columns) in data.items():
        blank = np.full((len(present), len(columns)), np.nan)
        data[argument] = DataMatrix(blank, columns)
        data[argument].values[present] = values
    if index is not None:  # the labels of the dropped rows are lost
        import pandas as pd

        fields["labels"] = index[(np.cumsum(present) - 1).clip(0)]
        labels = np.full(len(present), None)
        labels[present] = index.to_flat_index()
        index = pd.Index(labels, tupleize_cols=False)
    return make_sample(data, index, index=index, drop=True, optional=~present, **fields)


def _read_panel(model: Any, name: str) -> Sample:
    if getattr(model, "other_effects", False):
        raise _refusal(model, "it has other_effects, whose dummies C(name) gives")
    y = model.dependent.dataframe
    data = {"y": read_columns(y, "y"), "x": read_columns(model.exog.dataframe, "x")}
    by_unit = name != "PanelOLS" or model.entity_effects
    by_period = bool(getattr(model, "time_effects", False))
    fields = _regression(data, model.weights.values2d)
    if name == "PanelOLS" and (by_unit or by_period):  # these stand for the constant
        fields["notes"] = []
    labels = (y.index.get_level_values(level).to_series() for level in (0, 1))
    fields |= read_cells(*labels, notes=fields["notes"])
    fields["labels"], present = y.index, np.asarray(model.not_null)
    source, dropped = np.flatnonzero(present), {"with NaN": (~present).sum()}
    if (alone := getattr(model, "_singleton_index", None)) is not None:
        source, dropped["that the effects fit exactly"] = source[~alone], alone.sum()
    if len(source) < len(present):
        parts = [f"{counted(n, 'row')} {why}" for why, n in dropped.items() if n]
        notes = [*fields["notes"], f"The fit dropped {', and '.join(parts)}."]
        fields |= {"drop": True, "source": source, "notes": notes}
    effects = _PANELS[name] if by_unit else "pooled"
    return make_sample(data, y.index, effects=effects, time_effects=by_period, **fields)


def _regression(data: dict[str, DataMatrix], weights: ArrayLike) -> dict[str, Any]:
    """Take the constant out of the data and put any weights in; return other fields."""
    x, columns = data.get("x", (np.empty((len(data["y"].values), 0)), []))
    varying = np.flatnonzero(np.ptp(x, axis=0) > 0)
    data["x"] = DataMatrix(x[:, varying], [columns[j] for j in varying])
    if np.ptp(weights := np.asarray(weights, dtype=float)) > 0:
        data["case_weights"] = DataMatrix(
            weights.reshape(-1, 1), plain_columns(["weights"])
        )
    return {"notes": constant_notes(x)}
