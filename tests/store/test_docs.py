"""The pages on the format and on SQL say what the code does."""

import re
from pathlib import Path

from labledger.history.changes import TYPES
from labledger.store.sql import named_queries
from tests.store.lab import direct, rows, tamper

DOCS = Path(__file__).parents[2] / "docs"


def section(page, title):
    return (DOCS / page).read_text(encoding="utf-8").split(f"## {title}\n")[1].split("\n## ")[0]


def quoted(text):
    return re.findall(r"`([\w-]+)`", text)


def table(text):
    return [line.split("|")[1:-1] for line in text.splitlines() if line.startswith("|")][2:]


def test_the_query_on_the_page_verifies_a_ledger(copy):
    query = re.search(r"```sql\n(.*?)```", section("ledger-format.md", "Hashes"), re.DOTALL)[1]
    copy.note("σ and β\nin two lines")
    assert direct(copy, query) == []
    tamper(
        copy,
        """UPDATE events SET author = 'x' WHERE seq = 2; DELETE FROM events WHERE seq = 4;
        UPDATE moves SET name = 'x' WHERE number = 2;
        UPDATE blobs SET content = '' WHERE rowid = 0""",
    )
    assert sorted(fault for fault, _ in direct(copy, query)) == ["blob", "event", "missing", "move"]


def test_every_type_of_event_is_listed():
    listed = table(section("ledger-format.md", "Events"))
    assert sorted(name for _, names in listed for name in quoted(names)) == sorted(TYPES)


def test_every_relation_and_column_is_listed(lab):
    text = section("sql.md", "Relations")
    public = {quoted(name)[0]: quoted(columns) for name, _, columns in table(text)}
    internal = quoted(text.split("Internal,")[1])
    assert sorted([*public, *internal]) == sorted(name for (name,) in rows(lab, "SHOW TABLES"))
    assert public == {name: [row[0] for row in rows(lab, f"DESCRIBE {name}")] for name in public}


def test_every_named_query_is_listed():
    listed = table(section("sql.md", "Named queries"))
    assert {quoted(name)[0]: quoted(parameters) for name, parameters, _ in listed} == {
        name: list(query.parameters) for name, query in named_queries().items()
    }
