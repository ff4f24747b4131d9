"""``misfit``."""


def misfit() -> None:
    """Not built yet."""
    raise NotImplementedError
