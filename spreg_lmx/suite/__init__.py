"""The declared tests: which of them apply, and running them on the data.

Nothing here is public: import from ``spreg_lmx`` itself.
"""
