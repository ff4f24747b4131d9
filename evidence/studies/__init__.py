"""Simulation studies of the package's tests. Run them with ``python -m studies``.

A study is a module of this package with a function ``run(quick: bool) -> str`` that
returns Markdown.
"""
