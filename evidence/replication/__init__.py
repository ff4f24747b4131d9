"""Scripts and data sets that reproduce published results."""
