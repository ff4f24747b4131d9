"""A formula becomes columns, and is kept so that it can be evaluated again.

`_syntax` expands the text into terms, each a product of factors. `_evaluator` computes
a factor with the operations that `_vocabulary` lists, and records an ``Expression``.
`_encoding` makes the dummies and the products. `_reading` runs those steps on a frame,
and a ``Specification`` repeats them on other values.
"""
