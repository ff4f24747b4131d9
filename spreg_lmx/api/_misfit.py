"""``lm_misfit``."""


def lm_misfit() -> None:
    """Not built yet."""
    raise NotImplementedError
