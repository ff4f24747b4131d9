"""The rows of a sample are lined up with the units of the weights."""
