"""A demonstration: ``python -m spreg_lmx``."""

import contextlib
import io

from . import designs, lm_standardized
from .designs._examples import income_growth


def main() -> None:
    """Fit a cross-section and a fixed-effects panel, and print their tests."""
    from spreg import Panel_FE_Error

    print("Columbus: CRIME on INC and HOVAL, fitted by spreg.OLS\n")
    print(lm_standardized(*designs.columbus()))

    y, x, w = income_growth()
    with contextlib.redirect_stdout(io.StringIO()):  # spreg prints the class's name
        panel = Panel_FE_Error(y, x, w)
    print(
        "\n\nUS states: growth on last year's income, fitted by spreg.Panel_FE_Error\n"
    )
    print(lm_standardized(panel, w))


if __name__ == "__main__":
    main()
