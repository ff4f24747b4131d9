"""Determinants, traces, factors and searches. This layer knows no statistics.

Nothing here is public: import from ``spreg_lmx`` itself.
"""
