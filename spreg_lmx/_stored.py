"""What users may pickle, and the version of its format.

A pickle holds a class's name, the version and the fields. It names no module but this
one, so classes may move. To change a field, raise `VERSION` and add a step to `STEPS`.
"""

from collections.abc import Callable
from dataclasses import fields
from typing import Any

VERSION = 2
State = dict[str, Any]

# By a class's name and a version, what takes its state to the next version.
STEPS: dict[tuple[str, int], Callable[[Any], State]] = {}
_CLASSES: dict[str, type["Stored"]] = {}


class Stored:
    """A class whose pickles open in every later release. It must keep its name."""

    __slots__ = ()

    def __init_subclass__(cls) -> None:
        _CLASSES.setdefault(cls.__name__, cls)

    def _state(self) -> State:
        """Return what is stored: a dataclass's fields, and nothing that it cached."""
        return {f.name: getattr(self, f.name) for f in fields(self)}  # type: ignore[arg-type]

    def _restore(self, state: State) -> None:
        vars(self).update(state)

    def __reduce__(self) -> tuple[Any, ...]:
        return restore, (type(self).__name__, VERSION, self._state())

    def __setstate__(self, state: Any, version: int = 1) -> None:
        """Take a stored state; one that pickle hands over directly has no version."""
        for older in range(version, VERSION):
            if step := STEPS.get((type(self).__name__, older)):
                state = step(state)
        self._restore(state)


def restore(name: str, version: int, state: Any) -> Any:
    """Rebuild an object. Pickles call this function by its module and name."""
    if version > VERSION:
        raise ValueError(
            f"This {name} was saved in format {version} by a later spreg_lmx, and this "
            f"one reads formats up to {VERSION}. Upgrade the package to open it."
        )
    made = object.__new__(_CLASSES[name])
    made.__setstate__(state, version)
    return made
