"""Where ``mundlak`` was."""

from ..panel._residual_checks import mundlak  # noqa: F401
