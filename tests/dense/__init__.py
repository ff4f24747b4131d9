"""Every statistic written out with explicit matrices, to check the package against.

Only ``compare`` imports ``spreg_lmx``. The formulas take a ``Problem`` and return
statistics by test name: a signed z for one parameter, else a chi-square.
"""
