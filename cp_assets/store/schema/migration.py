"""Bringing a warehouse of an older format up to this one. No stored value is dropped."""

from collections.abc import Callable
from dataclasses import dataclass

from duckdb import DuckDBPyConnection as Connection

from cp_assets.store.schema import FORMAT_VERSION, STAGES, TABLES
from cp_assets.store.schema.caiso_series import part_caiso_series
from cp_assets.store.schema.marks import UPGRADED_AT, state_of
from cp_assets.store.schema.views import VIEWS


@dataclass(frozen=True)
class ProgramFacts:
    """What a migration needs to know from config.toml. `digests` are its settings' in formats 2 and 3, and now."""

    program: str
    timezone: str
    model: str
    settings_version: str
    is_corrected: bool
    digests: tuple[str, str]


def migrate(con: Connection, version: int, programs: list[ProgramFacts]) -> None:
    """In one transaction, so a crash or a full disk leaves the old format as it was."""
    con.begin()
    for (name,) in con.execute("SELECT view_name FROM duckdb_views() WHERE NOT internal").fetchall():
        if name in (view.name for view in VIEWS):
            con.execute(f"DROP VIEW {name}")
    _add_tables_and_columns(con)
    for older in range(version, FORMAT_VERSION):
        _STEP_FROM[older](con, programs)
    part_caiso_series(con)
    for view in VIEWS:
        con.execute(view.ddl)
    con.execute("UPDATE warehouse_format SET version = ?", [FORMAT_VERSION])
    con.commit()


def _add_tables_and_columns(con: Connection) -> None:
    query = "SELECT table_name, list(column_name) FROM duckdb_columns() WHERE database_name = 'warehouse' GROUP BY 1"
    stored = dict(con.execute(query).fetchall())
    for table in TABLES.values():
        if table.name not in stored:
            con.execute(table.ddl)
            continue
        for column in table.columns:
            if column.name not in stored[table.name]:
                con.execute(f"ALTER TABLE {table.name} ADD COLUMN {column.ddl}")


def _from_version_1(con: Connection, programs: list[ProgramFacts]) -> None:
    """Signals get their time. Stale marks become states, and the settings at hand are taken to be the ones used.

    All the days of a program whose rule has been corrected are stale.
    """
    columns = "program TEXT, timezone TEXT, configured_model TEXT, settings_version TEXT, is_corrected BOOLEAN"
    con.execute(f"CREATE TEMP TABLE facts ({columns})")
    rows = [(each.program, each.timezone, each.model, each.settings_version, each.is_corrected) for each in programs]
    con.executemany("INSERT INTO facts VALUES (?, ?, ?, ?, ?)", rows)
    for table in ("fits", "cp_signals"):
        con.execute(
            f"""
            UPDATE {table} SET as_of = coalesce((
                SELECT if(vintage = 'da', timezone(timezone, day::TIMESTAMP),
                          greatest(issued_at, timezone(timezone, day::TIMESTAMP) + INTERVAL 1 SECOND))
                FROM facts WHERE facts.program = {table}.program
            ), issued_at)
            """
        )
    con.execute("UPDATE cp_signals SET has_forecast = true")
    con.execute("UPDATE alerts SET programs = [program] WHERE program IS NOT NULL")
    con.execute(
        """
        INSERT INTO day_states BY NAME
        SELECT program, day, model, coalesce(marked_at, now()) AS changed_at, settings_version, 1 AS code_version,
               if(marked_at IS NOT NULL OR is_corrected, $stages, []) AS stages_left, true AS is_wanted
        FROM (
            SELECT program, day, model FROM fits UNION SELECT program, day, model FROM skipped_days
            UNION SELECT program, day, coalesce(configured_model, 'adaptive')
            FROM stale_days LEFT JOIN facts USING (program)
        ) LEFT JOIN stale_days USING (program, day) LEFT JOIN facts USING (program)
        """,
        {"stages": list(STAGES)},
    )
    con.execute("DROP TABLE stale_days")
    con.execute("INSERT INTO live_marks VALUES (?, epoch(now())::TEXT)", [UPGRADED_AT])


def _from_version_2(con: Connection, _programs: list[ProgramFacts]) -> None:
    """What version 2's view `standing` worked out is stored, until the first live update replaces it."""
    con.execute("UPDATE site_rates SET first_rate_year = 1990, yearly_rates = [dollars_per_kw_year]")
    con.execute(
        """
        INSERT INTO standings BY NAME
        WITH days AS (
            FROM outlooks
            QUALIFY revision = max(revision) OVER (PARTITION BY program, day)
                AND day >= max(day - lead_days) OVER (PARTITION BY program)
        ), subjects AS (
            SELECT site, day, min(lead_days) AS lead_days, list(program ORDER BY program) AS programs,
                   max(p_strategy) AS probability, bool_and(is_trusted) AS is_trusted, min(as_of) AS as_of
            FROM days LEFT JOIN site_rates USING (program)
            GROUP BY site, day, CASE WHEN site IS NULL THEN program END
        ), said AS (
            FROM alerts WHERE change IS NOT NULL
            QUALIFY alert_id = max(alert_id) OVER (PARTITION BY site, day, CASE WHEN site IS NULL THEN program END)
        )
        SELECT subjects.site, subjects.programs, subjects.day, lead_days,
               coalesce(verdict, CASE WHEN is_trusted THEN 'none' ELSE 'unknown' END) AS verdict,
               coalesce(revision, 0) AS revision,
               CASE WHEN verdict IN ('act', 'watch') THEN window_start END AS window_start,
               CASE WHEN verdict IN ('act', 'watch') THEN window_end END AS window_end,
               subjects.probability, created_at AS decided_at, as_of, title AS message
        FROM subjects LEFT JOIN said ON said.day = subjects.day
            AND said.site IS NOT DISTINCT FROM subjects.site
            AND (said.site IS NOT NULL OR said.program = subjects.programs[1])
        """
    )


def _from_version_3(con: Connection, programs: list[ProgramFacts]) -> None:
    """The live loop's marks become rows. Results that were current stay so, though the digest now has the notices."""
    for table, rows in state_of(dict(con.execute("SELECT name, value FROM live_marks").fetchall())).items():
        places = ", ".join("?" * len(table.columns))
        con.executemany(f"INSERT INTO {table.name} VALUES ({places})", [tuple(row.values()) for row in rows])
    renewal = "UPDATE day_states SET settings_version = $3 WHERE program = $1 AND settings_version = $2"
    for facts in programs:
        con.execute(renewal, [facts.program, *facts.digests])
    for table_name in ("daily_peaks", "coincident_peaks"):
        con.execute(f"UPDATE {table_name} SET is_provisional = false")


_STEP_FROM: dict[int, Callable[[Connection, list[ProgramFacts]], None]] = {
    1: _from_version_1,
    2: _from_version_2,
    3: _from_version_3,
}
