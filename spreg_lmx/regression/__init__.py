"""y and X on the working scale, and the projection off X. This layer knows no W.

Nothing here is public: import from ``spreg_lmx`` itself.
"""
