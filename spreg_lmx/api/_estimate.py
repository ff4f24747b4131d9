"""``estimate``."""


def estimate() -> None:
    """Not built yet."""
    raise NotImplementedError
