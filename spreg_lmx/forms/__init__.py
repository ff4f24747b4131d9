"""Linear-quadratic scores, and their moments.

Nothing here is public: import from ``spreg_lmx`` itself.
"""
