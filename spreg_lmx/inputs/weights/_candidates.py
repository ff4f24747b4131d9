"""``candidate_weights``."""


def candidate_weights() -> None:
    """Not built yet."""
    raise NotImplementedError
