"""The one way from a dataset to an ``Estimate``."""

import math
from collections.abc import Sequence

import numpy as np

from .._typing import Method, Spec
from ..inference._inference import Inference
from ..inference._kernels import Kernel
from ..inference._shares import Shares
from ..inputs._layout import Dataset
from ..inputs._options import check_choice
from ..interpretation._equation import Equation
from ..interpretation._impacts import IMPOSED
from ..interpretation._variables import column_notes
from ..regression._regression import regression_of
from ..results._notes import doubts_first
from ._errors import inference_for
from ._estimate import PLAIN, Estimate
from ._ml import given_weights, ml_fit
from ._models import MODELS
from ._robust import robust_fit
from ._solution import list_parameters, with_lags

_ESTIMATORS = {"robust": robust_fit, "ml": ml_fit}


def estimate_model(
    data: Dataset,
    spec: Spec,
    durbin: tuple[int, ...],
    method: Method,
    kernel: Kernel | None = None,
    notes: Sequence[str] = (),
) -> Estimate:
    """Fit one of the eight models; those with lagged regressors lag `durbin`.

    A `kernel` replaces the estimator's own covariance, and `notes` lead its own.
    """
    model = MODELS[check_choice("spec", spec, MODELS)]
    estimator = _ESTIMATORS[check_choice("method", method, _ESTIMATORS)]
    durbin = tuple(durbin) if model.wx else ()
    wide = with_lags(data, durbin)
    solution = estimator(wide, model.terms)
    regression = regression_of(wide, wide.effects)
    known = [*notes, *data.notes, *regression.notes]
    order, names, powers, remarks = list_parameters(
        wide, len(durbin), model.terms, solution
    )
    if model.wx and not durbin:
        remarks.append(f"No regressor can be lagged, so {spec} has no WX term here.")
    columns = tuple(solution.columns[i] for i in order[: len(solution.columns)])
    weights = given_weights(data)["lag"]  # with its traces so far
    equation = Equation(wide, weights, names, columns, model.terms, powers)
    # These bear on the impacts alone, so it is their call that warns of them.
    remarks += map(str, column_notes(equation))
    if equation.regressors and not equation.has_spillovers:
        remarks.append(
            f"The slopes are the direct impacts; the indirect are {IMPOSED}."
        )
    if method == "robust":
        remarks.append(
            "The robust estimator has no likelihood, AIC or BIC; method='ml' has."
        )
    values, errors, guess = solution.values[order], solution.errors, solution.guess
    if kernel is None and not isinstance(errors, Shares):
        inference = Inference(values, errors[np.ix_(order, order)], PLAIN[method])
    else:  # at the likelihood's estimate, the centred scores stand in for its own
        guess = values[len(solution.columns) :] if guess is None else guess
        shares = errors if isinstance(errors, Shares) else None
        inference = inference_for(
            wide, model.terms, values, order, guess, kernel, shares
        )
    absorbed = regression.scale.absorbed
    count = (
        regression.q.shape[3] + len(model.terms) + (absorbed.count if absorbed else 0)
    )
    count += 2 if data.effects == "random" else 1  # the variances
    deviance = -2 * float(solution.log_likelihood)
    estimate = Estimate(
        sigma2=float(solution.sigma2),
        log_likelihood=-deviance / 2,
        aic=deviance + 2 * count,
        bic=deviance + math.log(regression.y.size) * count,
        nobs=data.y.size,
        notes=doubts_first(
            [*known, *solution.notes, *inference.notes(names), *remarks]
        ),
        _spec=spec,
        _method=method,
        _durbin=durbin,
        _stored=data.detached(),
        _names=names,
        _values=values,
        _covariance=inference.covariance,
        _powers=powers,
        _residuals=solution.residuals,
        _found=solution.found,
        _columns=columns,
        _guess=guess,
        _order=tuple(order),
        _kernel=kernel,
    )
    vars(estimate)["_weights"] = weights
    vars(estimate)["_inference"] = inference
    return estimate
