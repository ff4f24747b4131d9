"""Weights of every kind become checked sparse matrices."""
