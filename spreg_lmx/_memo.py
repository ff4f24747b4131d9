"""Prepare once: a result is kept with the object that it was computed from."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def remembered(function: Function) -> Function:
    """Compute ``function(owner, *arguments)`` once, and keep it as long as `owner`."""

    @wraps(function)
    def lookup(owner: Any, *arguments: Any) -> Any:
        memo = vars(owner).setdefault("_memo", {})
        # A key that held the owner would be a cycle, which keeps large arrays alive.
        key = (lookup, *(... if each is owner else each for each in arguments))
        if key not in memo:
            memo[key] = function(owner, *arguments)
        return memo[key]

    return cast(Function, lookup)


def share(source: Any, target: Any) -> None:
    """Let two objects keep one store, when each one's results hold for the other."""
    vars(target)["_memo"] = vars(source).setdefault("_memo", {})


def share_result(
    function: Callable[[Any], object], source: object, target: object
) -> None:
    """Let a remembered function of `target` return what it does for `source`."""
    vars(target).setdefault("_memo", {})[(function,)] = function(source)
