"""``Estimate``."""


class Estimate:
    """Not built yet."""
