"""Parting CAISO's two series of actuals, which formats 1 and 2 stored as one zone."""

from duckdb import DuckDBPyConnection as Connection

from cp_assets.programs.catalogue import CAISO, CAISO_EMS

# Only OASIS gave unverified hours. A workbook is known by the name that CAISO gives it.
_IS_EMS = """issued_at IS NULL AND interval_minutes = 60
    AND (status = 'unverified' OR regexp_matches(source, '(?i)historical.?ems'))"""


def part_caiso_series(con: Connection) -> bool:
    """Move OASIS's actuals and the EMS workbooks to their own zone, if `caiso` also holds other readings.

    A zone that holds nothing else is on one scale, and stays. No value is dropped. Returns whether any moved.
    """
    [(ems, everything)] = con.execute(
        f"SELECT count(*) FILTER ({_IS_EMS}), count(*) FROM readings WHERE zone = '{CAISO}'"
    ).fetchall()
    if ems in (0, everything):
        return False
    con.execute(f"CREATE OR REPLACE TEMP TABLE moving AS FROM readings WHERE zone = '{CAISO}' AND {_IS_EMS}")
    con.execute(  # what the other zone already holds is newer, so it stays the later revision
        f"""
        UPDATE readings SET revision = revision + latest
        FROM (SELECT interval_start AS moved_start, max(revision) AS latest FROM moving GROUP BY ALL)
        WHERE zone = '{CAISO_EMS}' AND issued_at IS NULL AND interval_start = moved_start
        """
    )
    con.execute(f"UPDATE readings SET zone = '{CAISO_EMS}' WHERE zone = '{CAISO}' AND {_IS_EMS}")
    for table, is_hourly_actual in (
        ("actual_loads", "interval_minutes = 60"),
        ("flagged_loads", "interval_minutes = 60 AND issued_at IS NULL"),
        ("accepted_loads", "true"),
    ):
        con.execute(
            f"""
            UPDATE {table} SET zone = '{CAISO_EMS}' WHERE zone = '{CAISO}' AND {is_hourly_actual}
            AND (interval_start, load_mw) IN (SELECT (interval_start, load_mw) FROM moving)
            AND interval_start NOT IN (SELECT interval_start FROM {table} WHERE zone = '{CAISO_EMS}')
            """
        )
    con.execute(
        f"""
        INSERT INTO load_changes BY NAME
        SELECT now() AS changed_at, zone_name AS zone, 'actual_loads' AS "table",
               min(interval_start) AS first_hour, max(interval_start) AS last_hour
        FROM moving, unnest(['{CAISO}', '{CAISO_EMS}']) AS zones(zone_name) GROUP BY zone_name
        """
    )
    con.execute(  # a live feed then fetches the history that takes their place
        f"""
        INSERT INTO fetches BY NAME
        SELECT feed, '{CAISO}' AS zones, 'history' AS product, DATE '1970-01-01' AS first_day,
               DATE '1970-01-01' AS last_day, max(fetched_at) AS fetched_at, '' AS digest
        FROM fetches WHERE feed = 'caiso' GROUP BY feed HAVING NOT bool_or(product = 'history')
        """
    )
    return True
