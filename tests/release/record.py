"""What the tests of this folder observe, and the script that stores a release's view.

Each folder of ``stored`` was written by the release of its name, and is never
rewritten. It comes from a checkout of that release, in an environment with the lowest
dependencies, since pandas opens older pickles but not newer ones::

    PYTHONPATH=<checkout>:tests python -P -m release.record <version>

``corrected.json`` has today's values where "Upgrading" lists a correction.
"""

import dataclasses
import inspect
import json
import math
import pickle
import re
import sys
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

import spreg_lmx as lmx

from . import release_0_1, release_0_2, release_0_3

RELEASES = {"0.1.0": release_0_1, "0.2.0": release_0_2, "0.3.0": release_0_3}
STORED = Path(__file__).parent / "stored"
UPGRADED = ["slm_error", "slm_lag", "srlm_error", "srlm_lag", "slm_sarma"]
RESULTS = (
    "LMResult", "BootstrapResult", "ConfidenceInterval", "Diagnosis", "Estimate",
    "WeightsComparison",
)  # fmt: skip
MADE_BY_USERS = (lmx.CrossSection, lmx.Panel)


def public(thing):
    """Return the names of the public attributes, fields included."""
    fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
    names = {*dir(thing), *(field.name for field in fields)}
    return sorted(name for name in names if not name.startswith("_"))


def parameters(function):
    """Return the name, the kind and the default of each parameter."""
    return [
        [p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def signatures():
    """Return each public name with its parameters, or None if users do not call it."""
    found = {}
    for prefix, module in (("", lmx), ("plot.", lmx.plot), ("designs.", lmx.designs)):
        for name in module.__all__:
            thing = getattr(module, name)
            called = inspect.isfunction(thing) or thing in MADE_BY_USERS
            found[prefix + name] = parameters(thing) if called else None
            for member in public(thing) if inspect.isclass(thing) else ():
                value = getattr(thing, member, None)
                written = inspect.isfunction(value) or inspect.ismethod(value)
                listed = parameters(value) if written else None
                found[f"{name}.{member}"] = listed
    return found


def view(thing):
    """Return all that a user can read of an object, as JSON would hold it."""
    if isinstance(thing, lmx.Results):
        return {"notes": view(thing.notes), "tests": view(dict(thing))}
    if isinstance(thing, pd.DataFrame):
        return view(thing.to_dict("index"))
    if isinstance(thing, pd.Series):
        return view(thing.to_dict() if len(thing) <= 10 else thing.to_numpy())
    if isinstance(thing, Mapping):
        return {str(name): view(value) for name, value in thing.items()}
    if isinstance(thing, np.ndarray) and thing.size > 10:
        return [thing.size, thing.item(0), thing.item(-1), math.fsum(thing.flat)]
    if isinstance(thing, list | tuple | np.ndarray):
        return [view(value) for value in thing]
    if type(thing).__name__ in RESULTS:
        values = {name: getattr(thing, name) for name in public(thing)}
        if isinstance(thing, lmx.BootstrapResult):
            values["critical_values"] = thing.critical_values(0.1)
        if isinstance(thing, lmx.LMResult):
            values["to_frame"] = thing.to_frame().iloc[0].to_dict()
        return {name: view(v) for name, v in values.items() if not callable(v)}
    if isinstance(thing, MADE_BY_USERS):
        return {"repr": repr(thing)}
    if hasattr(thing, "slm_results"):
        names = ["summary", "betas", "slm_results", *UPGRADED]
        return {name: view(getattr(thing, name)) for name in names}
    return thing.item() if isinstance(thing, np.generic) else thing


def _overlaid(old, new):
    if not isinstance(new, dict):
        return new
    return old | {key: _overlaid(old[key], value) for key, value in new.items()}


def stored(kind):
    """Return the entries of every release's file, each under "version/name"."""
    entries = {
        f"{path.parent.name}/{name}": entry
        for path in sorted(STORED.glob(f"*/{kind}.json"))
        for name, entry in json.loads(path.read_text(encoding="utf-8")).items()
    }
    corrected = STORED.with_name("corrected.json").read_text(encoding="utf-8")
    return _overlaid(entries, json.loads(corrected).get(kind, {}))


def path_of(key):
    """Return the file of the pickle "version/name"."""
    return STORED / f"{re.sub(r'[, -]+', '_', key)}.pickle"


def _store(path, entries):
    lines = [f"{json.dumps(key)}: {json.dumps(view(v))}" for key, v in entries.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def record(version):
    """Write a new folder with what the imported package gives."""
    if Path(lmx.__file__).resolve().parents[1] == STORED.resolve().parents[2]:
        raise SystemExit(f"Put a checkout of version {version} on PYTHONPATH.")
    release, folder = RELEASES[version], STORED / version
    numbers = {name: call() for name, call in release.calls().items()}
    objects = release.pickled()
    folder.mkdir()
    _store(folder / "signatures.json", signatures())
    _store(folder / "numbers.json", numbers)
    _store(folder / "attributes.json", objects)
    if hasattr(release, "answers"):  # what the methods of the objects return
        answers = {name: release.answers(thing) for name, thing in objects.items()}
        _store(folder / "answers.json", {k: v for k, v in answers.items() if v})
    for name, thing in objects.items():
        path_of(f"{version}/{name}").write_bytes(pickle.dumps(thing))


if __name__ == "__main__":
    record(sys.argv[1])
