"""Measure the manual's tables, print them, and store them in docs/tables."""

import argparse
import os
import pkgutil
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from types import ModuleType

KINDS = ("benchmarks", "replication", "studies")
TABLES = Path(__file__).resolve().parents[1] / "docs" / "tables"


def topics(kind: ModuleType) -> dict[str, ModuleType]:
    """Return the modules of a kind that can be run, by their names in the command."""
    modules = {
        found.name.replace("_", "-"): import_module(f"{kind.__name__}.{found.name}")
        for found in pkgutil.iter_modules(kind.__path__)
        if not found.name.startswith("_")
    }
    return {name: module for name, module in modules.items() if hasattr(module, "run")}


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the topics that the command line names."""
    parser = argparse.ArgumentParser(prog="python -m evidence", description=__doc__)
    parser.add_argument("kind", choices=KINDS)
    parser.add_argument("names", nargs="*", help="its topics; by default all")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--quick", action="store_true", help="only check that it runs")
    mode.add_argument("--write", action="store_true", help="store the tables")
    options = parser.parse_intermixed_args(arguments)
    kind = import_module(f"evidence.{options.kind}")
    known = topics(kind)
    if unknown := [name for name in options.names if name not in known]:
        parser.error(f"no topic {unknown[0]!r}; choose from {', '.join(known)}")
    if options.quick:
        print("A quick run is too small for its figures to mean much.\n")
    chosen = {name: known[name] for name in options.names or known}
    for file, text in kind.report(chosen, options.quick):
        print(f"## {file}\n\n" * bool(file) + f"{text}\n", flush=True)
        if file and options.write:
            (TABLES / f"{file}.md").write_text(f"{text}\n", encoding="utf-8")


if __name__ == "__main__":
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"  # before NumPy loads, here and in every child
    main()
