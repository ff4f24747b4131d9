"""Models, frames and weights come in; checked arrays go out.

Nothing here is public: import from ``spreg_lmx`` itself.
"""
