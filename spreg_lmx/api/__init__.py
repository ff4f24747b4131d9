"""The public calls.

Nothing here is public: import from ``spreg_lmx`` itself.
"""
