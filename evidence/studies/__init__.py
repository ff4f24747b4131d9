"""Simulation studies. A topic's ``run(quick)`` returns a list of tables."""


def report(topics, quick):
    """Yield each study's tables as one file."""
    for name, study in topics.items():
        yield f"study-{name}", "\n\n".join(map(str, study.run(quick)))
