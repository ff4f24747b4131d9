"""A demonstration: ``python -m spreg_lmx``."""

from . import designs, diagnose, lm_standardized


def main() -> None:
    """Test a regression for spatial dependence, choose its model, and estimate that."""
    ols, w = designs.columbus()
    tests, report = lm_standardized(ols, w), diagnose(ols, w)
    steps = {
        "1. Does it need a spatial term? lm_standardized(ols, w)": tests,
        "2. Which model? report = diagnose(ols, w)": report,
        "3. How large are the effects? report.estimate()": report.estimate(),
        "4. And over all the models? report.impacts()": report.impacts().round(3),
    }
    print("Crime in Columbus: CRIME on INC and HOVAL, fitted by spreg.OLS.")
    for question, answer in steps.items():
        print(f"\n\n{question}\n\n{answer}")


if __name__ == "__main__":
    main()
