"""``weights``."""


def weights() -> None:
    """Not built yet."""
    raise NotImplementedError
