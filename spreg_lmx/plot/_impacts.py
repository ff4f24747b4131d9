"""``impacts``."""


def impacts() -> None:
    """Not built yet."""
    raise NotImplementedError
