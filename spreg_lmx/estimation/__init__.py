"""The estimators, with their covariances and impacts.

Nothing here is public: import from ``spreg_lmx`` itself.
"""
