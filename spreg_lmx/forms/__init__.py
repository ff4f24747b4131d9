"""Projections, and the moments of linear-quadratic forms.

Nothing here is public: import from ``spreg_lmx`` itself.
"""
