"""Projections, moments of linear-quadratic forms, determinants and likelihoods.

Nothing here is public: import from ``spreg_lmx`` itself.
"""
