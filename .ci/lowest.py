"""Print the lowest versions that pyproject.toml allows, as constraints for pip."""

import tomllib
from itertools import chain
from pathlib import Path

text = (Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8")
project = tomllib.loads(text)["project"]
listed = chain(project["dependencies"], *project["optional-dependencies"].values())
for requirement in sorted(set(listed)):
    if ">=" in requirement:
        print(requirement.replace(">=", "=="))
