"""Write tables/tests.md, the manual's list of the tests, from their declarations."""

from pathlib import Path

from spreg_lmx._declaration import MANUAL, cross_section, raw_panel
from spreg_lmx.suite._catalog import TESTS

STORED = Path(__file__).parent / "tables" / "tests.md"
STATISTICS = {
    "signed": "z",
    "variance": "z, one-sided",
    "joint": "chi-square",
    "mixture": "chi-square mixture",
}
CALLS = {
    "classic": "lm_classic",
    "standardized": "lm_standardized",
    "opg": "lm_opg",
    "serial": "serial_correlation",
}


def data_of(test):
    if "serial" in test.formulas:
        return "Panels: serial correlation"
    if raw_panel in test.needs:
        return "Panels: random effects"
    return "Cross-sections" if cross_section in test.needs else "All data"


def source(test, family):
    if family not in test.formulas:
        return ""
    return test.formulas[family].source.replace(MANUAL, "Methods")


def table(tests):
    families = [f for f in CALLS if any(f in test.formulas for test in tests)]
    header = ["Name", "Null hypothesis", "Statistic"]
    header += [f"`{CALLS[family]}`" for family in families]
    rows = [
        [f"`{test.name}`", test.null[0].upper() + test.null[1:]]
        + [STATISTICS[test.kind], *(source(test, family) for family in families)]
        for test in tests
    ]
    rule = ["---"] * len(header)
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))


def text():
    """Return a table for each kind of data."""
    groups = {}
    for test in TESTS.values():
        groups.setdefault(data_of(test), []).append(test)
    parts = (f"**{data}**\n\n{table(groups[data])}\n" for data in sorted(groups))
    return "\n".join(parts)


if __name__ == "__main__":
    STORED.write_text(text(), encoding="utf-8")
