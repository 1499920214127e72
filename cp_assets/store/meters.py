"""Reading and writing the sites' meter data, and reading the plans that it is judged against."""

from collections.abc import Collection
from datetime import date, datetime
from typing import TYPE_CHECKING, Any, TypedDict

from cp_assets.store import queries
from cp_assets.store.database.warehouse import Connection
from cp_assets.store.queries import select
from cp_assets.store.schema import SITE_CUTS, SITE_LOADS, SITE_METERS, SITE_PEAKS, SiteCutRow, SitePeakRow

if TYPE_CHECKING:
    import pandas as pd

_OF_SITES = "site IN (SELECT unnest($1::TEXT[]))"
_END = "interval_start + to_minutes(interval_minutes)"
_COLUMNS = "epoch(interval_start)::BIGINT AS start, interval_minutes AS minutes, load_kw, flag, flagged_kw"
# A plan's like days lie within this many days of its day of the year, or of the meter's last reading.
_NEAR_DAYS = 70


class SentStep(TypedDict):
    site: str
    day: date
    interval_start: datetime
    interval_minutes: int
    discharge_kw: float
    charge_kw: float
    program: str
    cost_dollars: float | None


def versions(con: Connection) -> dict[str, datetime]:
    """When each site's stored readings last changed."""
    return dict(con.execute("SELECT site, changed_at FROM site_meters WHERE changed_at IS NOT NULL").fetchall())


def note(con: Connection, cells_by_site: dict[str, dict[str, Any]]) -> None:
    """Set some cells of those sites' rows in `site_meters`."""
    rows = {row["site"]: row for row in queries.matching(con, SITE_METERS)}
    changed = [{**rows.get(site, SITE_METERS.row(site=site)), **cells} for site, cells in cells_by_site.items()]
    queries.put(con, SITE_METERS, changed)


def readings(con: Connection, site: str, start: float = 0, end: float = 2**32) -> "pd.DataFrame":
    """Those that reach into a span, in order. Instants are seconds since 1970."""
    within = f"interval_start < to_timestamp($3) AND {_END} > to_timestamp($2)"
    query = f"SELECT {_COLUMNS} FROM site_loads WHERE site = $1 AND {within} ORDER BY interval_start"
    return con.execute(query, [site, start, end]).df()


def replace_readings(con: Connection, site: str, rows: "pd.DataFrame") -> None:
    """Make the rows, as `readings` gives them, the only ones from their first to their last."""
    con.register("incoming", rows)
    within = "epoch(interval_start) BETWEEN $2 AND $3"
    span = [int(rows["start"].min()), int(rows["start"].max())]
    con.execute(f"DELETE FROM {SITE_LOADS.name} WHERE site = $1 AND {within}", [site, *span])
    columns = "to_timestamp(start), minutes, load_kw, flag, flagged_kw"
    con.execute(f"INSERT INTO {SITE_LOADS.name} SELECT ?, {columns} FROM incoming ORDER BY start", [site])
    con.unregister("incoming")


def highest_kw(con: Connection, site: str) -> float | None:
    return con.execute("SELECT max(abs(load_kw)) FROM site_loads WHERE site = ?", [site]).fetchall()[0][0]


def hourly_ranges(con: Connection, sites: Collection[str], near: date | None) -> "pd.DataFrame":
    """Each hour's lowest and highest reading. With `near`, only the hours that the plans of about that day need."""
    query = f"""
        WITH hours AS (
            SELECT site, epoch(interval_start)::BIGINT // 3600 * 3600 AS start,
                   min(load_kw) AS low, max(load_kw) AS high
            FROM site_loads WHERE {_OF_SITES} AND load_kw IS NOT NULL GROUP BY ALL
        )
        FROM hours QUALIFY $2::DATE IS NULL OR start > max(start) OVER (PARTITION BY site) - {_NEAR_DAYS} * 86400
            OR (abs(start - epoch($2::DATE)) / 86400 + {_NEAR_DAYS}) % 364 < 2 * {_NEAR_DAYS}
        ORDER BY site, start
    """
    return con.execute(query, [list(sites), near]).df()


def cut_days(con: Connection, sites: Collection[str]) -> dict[str, frozenset[date]]:
    """By site, the days whose last plan had it do something, whether or not that plan arrived."""
    query = f"""
        SELECT site, list(DISTINCT day) FROM (
            FROM site_plans WHERE {_OF_SITES} QUALIFY revision = max(revision) OVER (PARTITION BY site, day)
        ) WHERE discharge_kw + charge_kw > 0 GROUP BY site
    """
    return {site: frozenset(days) for site, days in con.execute(query, [list(sites)]).fetchall()}


def sent_steps(con: Connection, sites: Collection[str]) -> list[SentStep]:
    """The steps in which a site was told in time to do something."""
    query = f"""
        FROM plan_steps WHERE basis = 'sent' AND {_OF_SITES} AND discharge_kw + charge_kw > 0
        ORDER BY site, day, interval_start
    """
    return select(con, query, [list(sites)])


def first_live_days(con: Connection) -> dict[tuple[str, date], date]:
    """By program and period, the first day on which `up` ran."""
    query = "SELECT program, period_start, min(day) FROM outlooks WHERE lead_days = 0 GROUP BY ALL"
    return {(program, start): day for program, start, day in con.execute(query).fetchall()}


def first_message_days(con: Connection) -> dict[str, date]:
    return dict(con.execute("SELECT site, min(day) FROM alerts WHERE site IS NOT NULL GROUP BY site").fetchall())


def plan_versions(con: Connection, before: date) -> dict[str, int]:
    """By site, a number that grows when a plan for one of the earlier days is issued or delivered."""
    query = """
        SELECT site, count(*) + count(delivered.alert_id) FROM alerts
        LEFT JOIN (SELECT alert_id FROM alert_deliveries WHERE is_delivered) AS delivered USING (alert_id)
        WHERE change IS NOT NULL AND site IS NOT NULL AND day < ? GROUP BY site
    """
    return dict(con.execute(query, [before]).fetchall())


def peaks_version(con: Connection, program: str, zone: str, settled_before: datetime) -> str:
    """A text that changes with a program's ranked peaks, and with its zone's actuals from before a time."""
    query = """
        SELECT (
            SELECT sum(hash(interval_start, interval_minutes, rank, is_final, is_official))
            FROM coincident_peaks WHERE program = $1
        ), (
            SELECT max(changed_at) FROM load_changes WHERE zone = $2 AND "table" = 'actual_loads' AND first_hour < $3
        )
    """
    return str(con.execute(query, [program, zone, settled_before]).fetchall()[0])


def replace_results(con: Connection, sites: Collection[str], peaks: list[SitePeakRow], cuts: list[SiteCutRow]) -> None:
    for table, rows in ((SITE_PEAKS, peaks), (SITE_CUTS, cuts)):
        con.execute(f"DELETE FROM {table.name} WHERE {_OF_SITES}", [list(sites)])
        queries.add(con, table, rows)


def holds_results(con: Connection, site: str, peaks: list[SitePeakRow], cuts: list[SiteCutRow]) -> bool:
    """Whether those are the site's stored rows."""
    ordered = sorted(peaks, key=lambda peak: (peak["program"], peak["period_start"], peak["rank"]))
    return (queries.matching(con, SITE_PEAKS, site=site), queries.matching(con, SITE_CUTS, site=site)) == (
        ordered,
        cuts,
    )


def peaks_of_year(con: Connection, program: str, year: int) -> list[SitePeakRow]:
    return queries.matching(con, SITE_PEAKS, program=program, year=year)


def flaws(con: Connection, sites: Collection[str]) -> dict[str, tuple[int, int, float]]:
    """By site: its readings in use, those set aside, and the hours with none between its first and its last."""
    query = f"""
        SELECT site, count(load_kw), count(flag),
               (epoch(max({_END})) - epoch(min(interval_start))) / 3600 - sum(interval_minutes) / 60
        FROM site_loads WHERE {_OF_SITES} GROUP BY site
    """
    return {site: tuple(counts) for site, *counts in con.execute(query, [list(sites)]).fetchall()}
