"""The Gaussian likelihood, for blocks of responses.

Nothing here is public: import from ``spreg_lmx`` itself.
"""
