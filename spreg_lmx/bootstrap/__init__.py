"""Bootstrap worlds, the block engine, and confidence intervals.

Nothing here is public: import from ``spreg_lmx`` itself.
"""
