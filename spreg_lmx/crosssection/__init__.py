"""The tests of one regression; a transformed panel is one too.

Nothing here is public: import from ``spreg_lmx`` itself.
"""
