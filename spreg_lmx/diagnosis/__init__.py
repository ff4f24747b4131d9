"""From p-values to a verdict.

Nothing here is public: import from ``spreg_lmx`` itself.
"""
