"""y and X on the working scale, and the projections off the effects and off X.

One regression serves any number of weights. Only ``_durbin`` looks at W, to tell which
of the regressors' lags add something.

Nothing here is public: import from ``spreg_lmx`` itself.
"""
