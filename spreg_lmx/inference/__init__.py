"""From the estimates' shares by row to standard errors, intervals and tests.

Nothing here is public: import from ``spreg_lmx`` itself.
"""
