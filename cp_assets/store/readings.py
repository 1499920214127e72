"""Storing imported values, and replacing `actual_loads`, `load_forecasts` and `flagged_loads` from them."""

from datetime import UTC, datetime
from typing import Any

from cp_assets.store.database.warehouse import Connection
from cp_assets.store.loads import Change
from cp_assets.store.queries import add, select
from cp_assets.store.schema import ACTUAL_LOADS, LOAD_CHANGES, LOAD_FORECASTS, FlaggedRow
from cp_assets.store.schema.table import Table

# Higher is better: a verified value outranks a preliminary one, whichever came last.
_PRIORITY = "(CASE status WHEN 'final' THEN 2 WHEN 'unverified' THEN 1 ELSE 0 END) * 1000000000::BIGINT + revision"
_WITH_ACCEPTED = """(
    SELECT readings.*, accepted_at IS NOT NULL AS is_accepted
    FROM readings LEFT JOIN accepted_loads USING (zone, interval_start, load_mw)
)"""


def add_readings(con: Connection, frame: Any, zone: str, source: str, now: datetime) -> tuple[int, int]:
    """Append the values that differ from the latest of their status. Returns how many are new and revised."""
    con.register("incoming", frame)
    revisions = con.execute(
        """
        INSERT INTO readings BY NAME
        WITH stored AS (
            SELECT coalesce(issued_at, 'epoch') AS issue, * FROM readings
            WHERE zone = $zone AND interval_start BETWEEN $start AND $end
        ), new AS (SELECT coalesce(issued_at, 'epoch') AS issue, * FROM incoming), standing AS (
            FROM stored QUALIFY is_conflicting
                OR revision = max(revision) OVER (PARTITION BY issue, interval_start, interval_minutes, status)
        ), counts AS (SELECT issue, interval_start, interval_minutes, max(revision) AS so_far FROM stored GROUP BY ALL)
        SELECT new.* EXCLUDE (issue), $zone AS zone, $source AS source, $now AS imported_at, coalesce(so_far, 0)
            + row_number() OVER (PARTITION BY issue, interval_start ORDER BY load_mw) AS revision
        FROM new ANTI JOIN standing USING (issue, interval_start, interval_minutes, status, is_conflicting, load_mw)
        LEFT JOIN counts USING (issue, interval_start, interval_minutes)
        ORDER BY interval_start, issue
        RETURNING revision
        """,
        {
            "zone": zone,
            "source": source,
            "now": now,
            "start": frame["interval_start"].min(),
            "end": frame["interval_start"].max(),
        },
    ).fetchnumpy()["revision"]
    con.unregister("incoming")
    return int((revisions == 1).sum()), int((revisions > 1).sum())


def actual_readings(con: Connection, zone: str, first: datetime, last: datetime) -> Any:
    """A frame of the readings of the zone's actuals in a span, in time order, with each interval's best first."""
    return con.execute(
        f"""
        SELECT epoch(interval_start)::BIGINT AS start, interval_minutes, load_mw, revision, is_conflicting, is_accepted
        FROM {_WITH_ACCEPTED} WHERE zone = ? AND issued_at IS NULL AND interval_start BETWEEN ? AND ?
        ORDER BY interval_minutes, start, {_PRIORITY} DESC
        """,
        [zone, first, last],
    ).df()


def replace_actuals(con: Connection, zone: str, screened: Any, first: datetime, last: datetime) -> Change:
    """`screened` is rows of `actual_readings` with a reason, "" for the ones to use. Those in the span count."""
    con.register("screened", screened)
    within, values = (
        "zone = $zone AND interval_start BETWEEN $first AND $last",
        {"zone": zone, "first": first, "last": last},
    )
    con.execute(
        """
        CREATE OR REPLACE TEMP TABLE judged AS
        SELECT $zone AS zone, NULL::TIMESTAMPTZ AS issued_at, to_timestamp(start) AS interval_start, * FROM screened
        WHERE interval_start BETWEEN $first AND $last
        """,
        values,
    )
    con.unregister("screened")
    return _apply(con, ACTUAL_LOADS, within, values)


def actual_hours(con: Connection, zone: str) -> list[datetime]:
    query = "SELECT interval_start FROM actual_loads WHERE zone = ? AND interval_minutes = 60"
    return [start for (start,) in con.execute(query, [zone]).fetchall()]


def hourly_by_source(con: Connection, zone: str, start: datetime, end: datetime) -> Any:
    """A frame of each `source`'s mean `load_mw` in each `hour`, in seconds, with its `kind` and its file's `name`.

    A kind is a status and an interval length, or "forecast". A source is one kind from files whose names differ only
    in their digits. Of its readings for an interval the last counts. The forecasts are one source.
    """
    return con.execute(
        """
        WITH within AS NOT MATERIALIZED (
            FROM readings WHERE zone = $1 AND interval_start >= $2 AND interval_start < $3 AND load_mw > 0
        ), latest AS (
            SELECT concat_ws(' ', status, interval_minutes) AS kind, regexp_replace(source, '[0-9]+', '', 'g') AS stem,
                   interval_start, interval_minutes, arg_max(load_mw, revision) AS load_mw, max(source) AS name
            FROM within WHERE issued_at IS NULL AND NOT is_conflicting GROUP BY ALL
        )
        SELECT kind || stem AS source, epoch(interval_start)::BIGINT // 3600 * 3600 AS hour, avg(load_mw) AS load_mw,
               max(name) AS name, kind
        FROM latest GROUP BY ALL HAVING sum(interval_minutes) = 60
        UNION ALL
        SELECT 'forecast', epoch(interval_start)::BIGINT // 3600 * 3600, arg_max(load_mw, issued_at), '', 'forecast'
        FROM load_forecasts WHERE zone = $1 AND interval_start >= $2 AND interval_start < $3 GROUP BY ALL
        """,
        [zone, start, end],
    ).df()


def count_actuals(con: Connection, zone: str) -> int:
    return int(con.execute("SELECT count(*) FROM actual_loads WHERE zone = ?", [zone]).fetchall()[0][0])


def typical_load(con: Connection, zone: str) -> float | None:
    """The median of the zone's actuals or, with under a week of them, of its forecasts."""
    [(hours, typical)] = con.execute(
        "SELECT sum(interval_minutes) / 60, median(load_mw) FROM actual_loads WHERE zone = ?", [zone]
    ).fetchall()
    if (hours or 0) < 7 * 24:
        query = "SELECT median(load_mw) FROM readings WHERE zone = ? AND issued_at IS NOT NULL AND load_mw > 0"
        [(typical,)] = con.execute(query, [zone]).fetchall()
    return float(typical) if typical else None


def hourly_loads(con: Connection, zone: str, start: datetime, end: datetime) -> tuple[Any, Any]:
    """Frames of the zone's actuals and of its forecasts as read: the median `load_mw` of each UTC `day` and `hour`."""
    query = """
        SELECT epoch(interval_start)::BIGINT // 86400 AS day, epoch(interval_start)::BIGINT // 3600 % 24 AS hour,
            median(load_mw) AS load_mw
        FROM {} AND zone = ? AND interval_start BETWEEN ? AND ? AND load_mw > 0 GROUP BY ALL
    """
    sources = ("actual_loads WHERE true", "readings WHERE issued_at IS NOT NULL")
    actuals, forecasts = (con.execute(query.format(source), [zone, start, end]).df() for source in sources)
    return actuals, forecasts


def replace_forecasts(
    con: Connection, zone: str, first: datetime, last: datetime, limits: dict[str, float], lows: Any
) -> Change:
    """Screen the issues from `first` to `last`.

    `lows` is a frame of the recent `low_mw` by issue's `day` and interval's `hour`, with `is_actual` if actuals gave
    it. `limits` has the two shares of it that are too low, the lowest and highest load, and the least daily peak.
    """
    within, values = "zone = $zone AND issued_at BETWEEN $first AND $last", {"zone": zone, "first": first, "last": last}
    con.register("lows", lows)
    con.execute(
        f"""
        CREATE OR REPLACE TEMP TABLE judged AS
        WITH compared AS (
            -- A storm can take the load below that of any recent day, and a forecast that saw it coming is sound.
            SELECT issues.*, coalesce(is_actual, false) AS has_actuals,
                if(load_mw >= $still_low_share * actual_mw, NULL, load_mw / low_mw) AS share
            FROM (FROM {_WITH_ACCEPTED} WHERE {within}) AS issues LEFT JOIN lows
            ON day = epoch(issued_at)::BIGINT // 86400 AND hour = epoch(interval_start)::BIGINT // 3600 % 24
            LEFT JOIN (
                SELECT epoch(interval_start)::BIGINT // 3600 AS actual_hour, min(load_mw) AS actual_mw
                FROM actual_loads WHERE zone = $zone AND interval_start >= $first - INTERVAL 1 DAY GROUP BY ALL
            ) ON actual_hour = epoch(interval_start)::BIGINT // 3600
        ), reasoned AS (
            SELECT *, {_PRIORITY} AS priority, CASE
                WHEN is_accepted THEN ''
                WHEN is_conflicting THEN 'conflicting_duplicate'
                WHEN load_mw <= 0 THEN 'zero'
                WHEN load_mw NOT BETWEEN $lowest AND $highest THEN 'wrong_units'
                WHEN share < $still_low_share AND min(share) OVER nearby < $low_share THEN 'too_low'
                WHEN NOT has_actuals AND max(load_mw) OVER issue < $least_peak
                    AND sum(interval_minutes) OVER issue > 20 * 60 THEN 'too_low'
                ELSE '' END AS reason
            FROM compared WINDOW issue AS (PARTITION BY issued_at), nearby AS (
                PARTITION BY issued_at, revision ORDER BY epoch(interval_start)
                RANGE BETWEEN 86400 PRECEDING AND 86400 FOLLOWING
            )
        )
        FROM reasoned QUALIFY priority >= max(if(reason = '', priority, 0))
            OVER (PARTITION BY issued_at, interval_start, interval_minutes)
        """,
        values | limits,
    )
    con.unregister("lows")
    return _apply(con, LOAD_FORECASTS, within, values)


def _apply(con: Connection, table: Table, within: str, values: dict[str, Any]) -> Change:
    """Make the table and the flags agree with `judged`, touching only the rows that differ."""
    con.execute(f"DELETE FROM flagged_loads WHERE {within} AND {_of_kind(table)}", values)
    con.execute(
        """
        INSERT INTO flagged_loads
        SELECT zone, issued_at, interval_start, interval_minutes, revision, load_mw, reason
        FROM judged WHERE reason <> ''
        """
    )
    key, others = ", ".join(table.key), [column.name for column in table.columns if column.name not in table.key]
    con.execute(
        f"""
        CREATE OR REPLACE TEMP TABLE changed AS
        SELECT {key}, {", ".join(f"wanted.{name}" for name in others)}
        FROM (FROM judged WHERE reason = '') AS wanted FULL JOIN (FROM {table.name} WHERE {within}) AS stored
        USING ({key}) WHERE wanted.load_mw IS DISTINCT FROM stored.load_mw
        """,
        values,
    )
    own_rows = f"rowid IN (SELECT rowid FROM {table.name} SEMI JOIN changed USING ({key}) WHERE {within})"
    con.execute(f"DELETE FROM {table.name} WHERE {own_rows}", values)
    con.execute(f"INSERT INTO {table.name} BY NAME FROM changed WHERE load_mw IS NOT NULL ORDER BY {key}")
    hours = con.execute("SELECT DISTINCT epoch(interval_start)::BIGINT // 3600 * 3600 FROM changed").fetchall()
    first_issued_at = None
    if table is LOAD_FORECASTS:
        [(first_issued_at,)] = con.execute("SELECT min(issued_at) FROM changed").fetchall()
    starts = [datetime.fromtimestamp(seconds, UTC) for (seconds,) in hours]
    if starts:
        change = {"changed_at": datetime.now(UTC), "zone": values["zone"], "table": table.name}
        add(con, LOAD_CHANGES, [change | {"first_hour": min(starts), "last_hour": max(starts)}])
    return Change(values["zone"], starts, first_issued_at)


def has_unscreened(con: Connection, table: Table[Any], zone: str, start: datetime, end: datetime) -> bool:
    """Whether an interval in [start, end) has a reading, but is neither in the table nor flagged."""
    key, within = ", ".join(table.key), "zone = $1 AND interval_start >= $2 AND interval_start < $3"
    kind = _of_kind(table)
    query = f"""
        SELECT {key} FROM readings WHERE {within} AND {kind}
        EXCEPT SELECT {key} FROM {table.name} WHERE {within}
        EXCEPT SELECT {key} FROM flagged_loads WHERE {within} AND {kind} LIMIT 1
    """
    return bool(con.execute(query, [zone, start, end]).fetchall())


def _of_kind(table: Table[Any]) -> str:
    return f"issued_at IS {'' if table is ACTUAL_LOADS else 'NOT'} NULL"


def flagged(con: Connection, zone: str, start: datetime, end: datetime, kind: str | None = None) -> list[FlaggedRow]:
    """Those in [start, end), of kind actual or forecast, or of both."""
    return select(
        con,
        """
        FROM flagged_loads WHERE zone = $1 AND interval_start >= $2 AND interval_start < $3
        AND coalesce($4 = if(issued_at IS NULL, 'actual', 'forecast'), true) ORDER BY interval_start, load_mw
        """,
        [zone, start, end, kind],
    )


def reasons_if_all_flagged(con: Connection, frame: Any, zone: str) -> list[str]:
    """The reasons for which the readings in `frame` are flagged, or none if any of them is not."""
    if not con.execute("FROM flagged_loads WHERE zone = ? LIMIT 1", [zone]).fetchall():
        return []
    con.register("incoming", frame)
    reasons = con.execute(
        """
        SELECT DISTINCT reason FROM incoming LEFT JOIN (FROM flagged_loads WHERE zone = ?) AS flags
        ON incoming.issued_at IS NOT DISTINCT FROM flags.issued_at AND incoming.interval_start = flags.interval_start
            AND incoming.interval_minutes = flags.interval_minutes AND incoming.load_mw = flags.load_mw
        """,
        [zone],
    ).fetchall()
    con.unregister("incoming")
    return [] if (None,) in reasons else [reason for (reason,) in reasons]


def accept(con: Connection, rows: list[FlaggedRow], now: datetime) -> None:
    values = {(row["zone"], row["interval_start"], row["load_mw"], now) for row in rows}
    con.executemany("INSERT INTO accepted_loads VALUES (?, ?, ?, ?)", list(values))
