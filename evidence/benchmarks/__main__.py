"""Run the benchmarks on one thread and print a table."""

import argparse
import os
from pathlib import Path

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"  # before NumPy loads, here and in every child process

NAMES = ("crosssection", "panel", "bootstrap", "serial", "diagnose")
TABLE = Path(__file__).parents[2] / "docs" / "tables" / "benchmarks.md"


def main():
    from importlib import import_module

    from .measure import HEADER, machine

    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"some of: {', '.join(NAMES)}")
    parser.add_argument(
        "--write", action="store_true", help="update the manual's table"
    )
    options = parser.parse_args()
    if set(options.names) - set(NAMES) or (options.write and options.names):
        parser.error(f"choose from {', '.join(NAMES)}; --write needs them all")
    lines = [machine(), "", HEADER]
    print(*lines, sep="\n", flush=True)
    for name in options.names or NAMES:
        for line in import_module(f"evidence.benchmarks.{name}").run():
            print(line, flush=True)
            lines.append(line)
    if options.write:
        TABLE.write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
