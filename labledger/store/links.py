"""How fits rest on one another, as the ledger stands now.

queries/staleness.sql defines what is stale.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from labledger.store import derived
from labledger.store.database import Database
from labledger.store.reader import Reader
from labledger.store.schema import sql_file


class StaleLink(NamedTuple):
    """The stale values that one fit took from one other."""

    ref: str
    source: str
    parameters: list[str]
    causes: list[str]
    refitted: bool
    follows_branch: bool
    pooled_in: str | None
    tags: list[str]  # of a pooled fit


class FollowedBranch(NamedTuple):
    """The latest fit of `branch` took values from a REF, which stands for `source_branch`."""

    branch: str
    ref: str
    source_branch: str


_ANY_LINK = """SELECT 1 FROM estimates WHERE source IS NOT NULL
    UNION ALL SELECT 1 FROM fit_data WHERE kind = 'constants' LIMIT 1"""
_LINK = """source_ref, source, list_sort(list_distinct(list(parameter))),
    list_sort(list_distinct(flatten(list(causes)))), bool_or(has_moved), bool_or(follows_branch),
    min(pooled_in), any_value(tags)"""


def stale_links(database: Database, fit: str) -> list[StaleLink]:
    query = f"SELECT {_LINK} FROM stale_values WHERE event = ? GROUP BY 1, 2 ORDER BY 1, 2"
    return [StaleLink(*row) for row in _rows(database, _with_staleness(query), fit)]


def stale_links_by_branch(database: Database) -> dict[str, list[StaleLink]]:
    """Those of each branch's latest fit. A branch that has none is left out."""
    found: dict[str, list[StaleLink]] = {}
    if not _rows(database, _ANY_LINK):
        return found
    query = (
        f"SELECT branch, {_LINK} FROM stale_values JOIN branch_fits USING (event) "
        "WHERE latest GROUP BY 1, 2, 3 ORDER BY 1, 2, 3"
    )
    for branch, *link in _rows(database, _with_staleness(query)):
        found.setdefault(branch, []).append(StaleLink(*link))
    return found


def stale_fits(database: Database) -> set[str]:
    """Tagged and earlier fits too."""
    return {fit for (fit,) in _rows(database, _with_staleness("SELECT fit FROM stale_fits"))}


def stale_refs_by_fit(database: Database) -> dict[str, list[str]]:
    """Each stale fit's outdated sources, as its study names them."""
    if not _rows(database, _ANY_LINK):
        return {}
    query = "SELECT event, list(DISTINCT source_ref ORDER BY source_ref) FROM stale_values"
    return dict(_rows(database, _with_staleness(f"{query} GROUP BY event")))


def followed_branches(database: Database) -> list[FollowedBranch]:
    query = (
        "SELECT DISTINCT branch, source_ref, source_branch "
        "FROM taken_values JOIN branch_fits USING (event) "
        "WHERE latest AND follows_branch ORDER BY ALL"
    )
    return [FollowedBranch(*row) for row in _rows(database, _with_staleness(query))]


def latest_starts(database: Database) -> dict[str, tuple[str, str]]:
    """For each branch, its latest fit and the event that started it."""
    query = "SELECT branch, event, started FROM branch_fits JOIN fits USING (event) WHERE latest"
    return {branch: (fit, started) for branch, fit, started in _rows(database, query)}


def _with_staleness(query: str) -> str:
    return sql_file("staleness.sql") + query


def _rows(database: Database, query: str, *parameters: object) -> list[tuple[Any, ...]]:
    with database.reading() as connection:
        derived.shadow(connection, query, every_view=False)
        return Reader(connection).rows(query, *parameters)
