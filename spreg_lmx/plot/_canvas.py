"""The optional packages, and the axes to draw on."""

from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BLUE, ORANGE, GREEN, RED, GREY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#999999"


def optional(name: str) -> ModuleType:
    """Import a package of the plot extra, or say how to install it."""
    try:
        return import_module(name)
    except ImportError as error:
        raise ImportError(
            f"This plot needs {name.split('.')[0]}. Install the plot extra: in the "
            "spreg_lmx folder run pip install '.[plot]'."
        ) from error


def axes(ax: "Axes | None") -> "Axes":
    """Return the caller's axes, or new ones."""
    return ax or optional("matplotlib.pyplot").subplots(layout="constrained")[1]
