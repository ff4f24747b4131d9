"""``python -m evidence``: what it finds, prints and stores."""

import pytest

from evidence import __main__ as command
from evidence.benchmarks import measure, serial
from evidence.studies import panels
from evidence.tables import Table


def test_a_table_is_markdown_with_even_columns():
    table = Table("Method.", ["n", "Rate"], [[100, 5.0]])
    assert str(table) == "Method.\n\n| n   | Rate |\n| --- | ---- |\n| 100 | 5.0  |"


def test_one_topic_is_stored_as_it_is_printed(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(command, "TABLES", tmp_path)
    monkeypatch.setattr(panels, "REPLICATIONS", 50)
    command.main(["studies", "panels", "--write"])
    (path,) = tmp_path.iterdir()
    stored = path.read_text(encoding="utf-8")
    assert path.name == "study-panels.md"
    assert stored.count("in 50 samples") == 3
    assert stored in capsys.readouterr().out


def test_a_replication_counts_its_figures(capsys):
    command.main(["replication", "yang-2009", "--quick"])
    out = capsys.readouterr().out
    assert "1.671 / " in out
    assert "18 simulated figures compared" in out


def test_a_quick_benchmark_is_small(monkeypatch, capsys):
    def run():
        yield measure.slower("Call", measure.size(1000, 3), 2)

    monkeypatch.setattr(serial, "run", run)
    command.main(["benchmarks", "serial", "--quick"])
    row = "| 3 s against 2 s | 1.50 times as long |"
    assert row in capsys.readouterr().out
    assert measure.size(1000, 3) == 1000


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["replication", "yang"], "choose from baltagi-yang, he-lin, millo, yang-2009"),
        (["studies", "--quick", "--write"], "not allowed with"),
    ],
)
def test_refusals(arguments, message, capsys):
    with pytest.raises(SystemExit, match="2"):
        command.main(arguments)
    assert message in capsys.readouterr().err
