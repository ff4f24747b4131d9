"""Print simulation studies, and store them as tables for the documentation."""

import argparse
import pkgutil
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path

HERE = Path(__file__).resolve().parent
TABLES = HERE.parents[1] / "docs" / "tables"


def discover() -> dict[str, Callable[[bool], str]]:
    """Return the ``run`` function of each study, by the name of its module."""
    names = [module.name for module in pkgutil.iter_modules([str(HERE)])]
    modules = {
        name: import_module(f"{__package__}.{name}")
        for name in names
        if not name.startswith("_")
    }
    return {name: m.run for name, m in modules.items() if hasattr(m, "run")}


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the studies that the command line names."""
    studies = discover()
    choices = ", ".join(studies)
    parser = argparse.ArgumentParser(prog="python -m studies", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {choices}; default: all")
    parser.add_argument("--quick", action="store_true", help="use few replications")
    parser.add_argument(
        "--write", action="store_true", help="store as docs/tables/study-<name>.md"
    )
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.names if name not in studies]:
        parser.error(f"no study is called {', '.join(unknown)}; choose from {choices}")
    for name in options.names or studies:
        text = studies[name](options.quick).strip() + "\n"
        print(f"## {name}\n\n{text}", flush=True)
        if options.write:
            TABLES.mkdir(parents=True, exist_ok=True)
            (TABLES / f"study-{name}.md").write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
