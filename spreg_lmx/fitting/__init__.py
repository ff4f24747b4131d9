"""Likelihoods, determinants and searches.

Nothing here is public: import from ``spreg_lmx`` itself.
"""
