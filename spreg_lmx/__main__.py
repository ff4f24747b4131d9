"""A demonstration: ``python -m spreg_lmx``."""

import contextlib
import io

from . import designs, diagnose, lm_standardized
from .designs._examples import income_growth


def main() -> None:
    """Test a panel and a cross-section, then choose and fit the latter's model."""
    from spreg import Panel_FE_Error

    y, x, w = income_growth()
    with contextlib.redirect_stdout(io.StringIO()):  # spreg prints the class's name
        panel = Panel_FE_Error(y, x, w)
    print("US states: growth on last year's income, fitted by spreg.Panel_FE_Error.")
    print("That regressor is not strictly exogenous, so this only shows the call.\n")
    print(lm_standardized(panel, w))

    ols, w = designs.columbus()
    print("\n\nColumbus: CRIME on INC and HOVAL, fitted by spreg.OLS.\n")
    print(lm_standardized(ols, w), end="\n\n")
    report = diagnose(ols, w)
    print(report, end="\n\n")

    fit = report.fit()
    for row in fit.output.itertuples():
        print(f"{row.var_names:<12}{row.coefficients:>9.3f}  ({row.std_err:.3f})")
    print(f"The model for Columbus is {report.model}, by spreg.{type(fit).__name__}.")


if __name__ == "__main__":
    main()
