"""A fit by the hollow scores, for data that have no likelihood."""

from ._null_models import moment_fit

__all__ = ["moment_fit"]
