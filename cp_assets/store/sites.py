"""Reading sites' schedules, reports and savings."""

from datetime import date, datetime
from typing import TypedDict

from cp_assets.store.database.warehouse import Connection
from cp_assets.store.queries import select
from cp_assets.store.schema.sites import ScheduleStepRow, SiteStateRow
from cp_assets.store.schema.views import savings_before

# A site that floods us with reports must not slow the reviews of the others.
_MOST_ABSENCES = 100


class PlannedHour(TypedDict):
    interval_start: datetime
    charge_kw: float
    discharge_kw: float


class SavingsRow(TypedDict):
    """The columns of the view `savings` that are added up."""

    site: str
    period_start: date
    basis: str
    tag_reduction_kw: float
    gross_dollars: float
    cost_dollars: float | None


def schedule(con: Connection, site: str, day: date, vintage: str | None) -> list[PlannedHour]:
    """The hours in which the site does something, by its replayed plan for that vintage or, with None, its last."""
    return select(
        con,
        """
        SELECT interval_start, round(charge_kw, 1) AS charge_kw, round(discharge_kw, 1) AS discharge_kw
        FROM battery_schedules WHERE site = $1 AND day = $2 AND vintage = coalesce($3, vintage)
        QUALIFY replace(vintage, 'da', '') = max(replace(vintage, 'da', '')) OVER () AND charge_kw + discharge_kw > 0.05
        ORDER BY interval_start
        """,
        [site, day, vintage],
    )


def planned_hours(con: Connection, site: str, basis: str) -> list[PlannedHour]:
    query = "SELECT interval_start, charge_kw, discharge_kw FROM plan_hours WHERE site = ? AND basis = ?"
    return select(con, query, [site, basis])


def savings(con: Connection, program: str, before: date) -> list[SavingsRow]:
    query = f"FROM ({savings_before('$2::DATE')}) WHERE program = $1 ORDER BY site, period_start"
    return select(con, query, [program, before])


def ranked_through(con: Connection, program: str) -> datetime | None:
    """The end of the last actual that the program's peaks were ranked from. None if later peaks are official."""
    query = """
        SELECT max(actuals_through) FROM daily_peaks WHERE program = $1
        HAVING max(day) >= (SELECT coalesce(max(day), DATE '1990-01-01') FROM coincident_peaks WHERE program = $1)
    """
    return next((through for (through,) in con.execute(query, [program]).fetchall()), None)


def peak_cuts(con: Connection, program: str) -> dict[tuple[str, date], float]:
    """By site and day. Peaks from before `up` first ran in their period are left out."""
    rows = con.execute(
        "SELECT site, day, cut_kw FROM peak_cuts WHERE program = ? AND NOT is_before_live", [program]
    ).fetchall()
    return {(site, day): kw for site, day, kw in rows}


def last_report_numbers(con: Connection) -> dict[str, int]:
    return dict(con.execute("SELECT site, max(number) FROM site_states GROUP BY site").fetchall())


def reports(con: Connection, now: datetime) -> list[SiteStateRow]:
    """The reports that can still bear on a plan, oldest first: each site's last charge, and its last few absences."""
    query = """
        FROM site_states WHERE reported_at <= $1 QUALIFY
            number = max(number) FILTER (stored_kwh IS NOT NULL) OVER (PARTITION BY site)
            OR number = max(number) FILTER (is_available IS NOT NULL) OVER (PARTITION BY site)
            OR is_available IS NOT NULL AND (reported_at > $1 - INTERVAL 2 DAY OR unavailable_until > $1)
                AND row_number() OVER (PARTITION BY site, is_available IS NULL ORDER BY number DESC) <= $2
        ORDER BY site, number
    """
    return select(con, query, [now, _MOST_ABSENCES])


def last_schedule_steps(con: Connection, site: str, first: date, before: date) -> list[ScheduleStepRow]:
    """The steps of each day's last replayed plan."""
    query = """
        FROM schedule_steps SEMI JOIN (
            SELECT site, day, arg_max(vintage, replace(vintage, 'da', '')) AS vintage FROM battery_schedules
            WHERE site = $1 AND day >= $2 AND day < $3 GROUP BY ALL
        ) USING (site, day, vintage) ORDER BY day
    """
    return select(con, query, [site, first, before])
