"""``compare_weights``."""


def compare_weights() -> None:
    """Not built yet."""
    raise NotImplementedError


class WeightsComparison:
    """Not built yet."""
