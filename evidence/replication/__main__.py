"""Print the papers' tables beside ours."""

import argparse
from collections import Counter
from pathlib import Path

from . import baltagi_yang, he_lin, millo, yang_2009, yang_2015
from .figures import LIMIT

PAPERS = {
    "yang-2009": yang_2009,
    "baltagi-yang": baltagi_yang,
    "yang-2015": yang_2015,
    "he-lin": he_lin,
    "millo": millo,
}
FOLDER = Path(__file__).parents[2] / "docs" / "tables"
LEGEND = f"""\
Each cell is: published / ours.
Real data: a gap beyond the last published digit follows in per cent.
Simulations: two standard errors of the gap follow. The first counts both studies'
replications; the second adds the spread between draws of the design.
d marks a gap beyond {LIMIT} of the first, and ! a gap beyond {LIMIT} of the second.
A lone figure is ours, with its standard error. docs/replication.md explains the gaps.
"""


def _arguments(argv: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m replication", description=__doc__)
    parser.add_argument(
        "papers", nargs="*", help=f"any of {', '.join(PAPERS)}; all by default"
    )
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument(
        "--quick", action="store_true", help="few replications: a check that it runs"
    )
    mode.add_argument(
        "--write", action="store_true", help="also rewrite the tables in docs/tables"
    )
    arguments = parser.parse_args(argv)
    if unknown := [name for name in arguments.papers if name not in PAPERS]:
        parser.error(f"no paper {unknown[0]!r}; choose from {', '.join(PAPERS)}")
    return arguments


def main(argv: list[str] | None = None) -> None:
    arguments, flags = _arguments(argv), Counter()
    print(LEGEND)
    if arguments.quick:
        print("This quick run has too few designs for its flags to mean much.\n")
    for name in dict.fromkeys(arguments.papers or PAPERS):
        print(f"# {name}\n", flush=True)
        for key, table in PAPERS[name].tables(arguments.quick):
            print(table, end="\n\n", flush=True)
            flags.update(c.flag for c in table.simulated if c.published is not None)
            if arguments.write:
                FOLDER.mkdir(parents=True, exist_ok=True)
                path = FOLDER / f"replication-{name}-{key}.md"
                path.write_text(f"{table}\n", encoding="utf-8")
    print(
        f"{flags.total()} simulated figures compared: {flags['']} unmarked, "
        f"{flags['d']} marked d, {flags['!']} marked !."
    )


if __name__ == "__main__":
    main()
