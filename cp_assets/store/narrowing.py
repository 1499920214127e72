"""Hiding all but some sites' rows from one connection to the published copy.

Each table that names sites is covered by a temporary view of the same name, which the stored views then read too. So
a query sees no other site, even if it was written with no thought of tokens.
"""

from collections.abc import Collection

from cp_assets.store.database.warehouse import Connection

_OWN_SITE = "list_contains(getvariable('sites'), site)"
# A message to no site is shown only if it is a program's own alert, or about its signal.
_OWN_MESSAGE = f"""{_OWN_SITE} OR site IS NULL AND (
    verdict IS NOT NULL AND list_contains(getvariable('alerted'), program)
    OR kind IN ('no_signal', 'stale_actuals', 'all_clear') AND list_has_any(programs, getvariable('programs'))
)"""
_SPECIAL = {
    "alerts": f"FROM published.alerts WHERE {_OWN_MESSAGE}",
    "reviews": f"FROM published.reviews WHERE {_OWN_SITE} OR list_contains(getvariable('alerted'), program)",
    "notices": "FROM published.notices WHERE false",
    "failing_recipients": "FROM published.failing_recipients WHERE list_contains(getvariable('variables'), variable)",
    # A cause can name any site or file. A program's own job stops no plan, so it is left out.
    "job_failures": """
        SELECT * REPLACE ('the operator has the cause.' AS message) FROM published.job_failures
        WHERE NOT list_contains(getvariable('programs'), job)
    """,
}
_with_sites: list[str] = []


def narrow(
    con: Connection,
    *,
    sites: Collection[str],
    programs: Collection[str],
    alerted: Collection[str],
    variables: Collection[str],
) -> None:
    """`alerted` are the programs whose own alerts the sites get, and `variables` hold the sites' own addresses."""
    for name, values in {"sites": sites, "programs": programs, "alerted": alerted, "variables": variables}.items():
        con.execute(f"SET VARIABLE {name} = ?::TEXT[]", [list(values)])
    if not _with_sites:  # they are the same in every copy of this format
        found = """
            SELECT table_name FROM duckdb_columns() SEMI JOIN duckdb_tables() USING (table_oid, database_name)
            WHERE database_name = 'published' AND column_name = 'site'
        """
        _with_sites.extend(name for (name,) in con.execute(found).fetchall())
    queries = {name: f"FROM published.{name} WHERE {_OWN_SITE}" for name in _with_sites} | _SPECIAL
    con.execute(";".join(f"CREATE TEMP VIEW {name} AS {query}" for name, query in queries.items()))
