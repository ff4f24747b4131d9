"""The manual's worked example runs, and ends in the table that it shows."""

import re
from pathlib import Path

import pytest

PAGE = Path(__file__).parents[2] / "docs" / "workflow.md"


@pytest.mark.slow
def test_the_workflow_shows_its_real_table():
    page, names = PAGE.read_text(encoding="utf-8"), {}
    for code in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(code, names)
    assert f"```text\n{names['table']}\n```" in page
