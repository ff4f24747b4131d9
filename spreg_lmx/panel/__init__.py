"""The tests that only panels have.

Nothing here is public: import from ``spreg_lmx`` itself.
"""
