"""The public tests, which pick their formulas by the kind of data.

Nothing here is public: import from ``spreg_lmx`` itself.
"""
