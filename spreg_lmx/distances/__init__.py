"""The moment conditions of the general model, by which the eight models are ranked.

Nothing here is public: import from ``spreg_lmx`` itself.
"""
