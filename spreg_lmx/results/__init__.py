"""What the tests return, and how it is shown.

Nothing here is public: import from ``spreg_lmx`` itself.
"""
