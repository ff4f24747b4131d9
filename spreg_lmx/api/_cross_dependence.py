"""``cross_dependence``."""


def cross_dependence() -> None:
    """Not built yet."""
    raise NotImplementedError
