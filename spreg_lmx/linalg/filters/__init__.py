"""The spatial filter I - rW: its range, its determinant and its inverse."""
