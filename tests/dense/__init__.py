"""Every statistic written out with explicit matrices, to check the package against.

The formulas import nothing from ``spreg_lmx``, and have their own copy of each tuned
constant, so that a changed one fails a test. They take a ``Problem``, a ``Stacked``
problem or plain arrays. A statistic is a signed z for one parameter, else a chi-square.

``compare`` holds no formula: it hands the same data to the package's public calls.
"""
