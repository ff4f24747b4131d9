"""The measurements behind the manual. Run them with ``python -m evidence``.

There are three kinds: benchmarks, replication and studies. In each, a module with a
function ``run`` is a topic, which the command finds by itself. The kind's ``report``
turns topics into pieces of Markdown, each with the name of its file, if it has one.
"""
