"""Reading sites' schedules and savings."""

from datetime import date, datetime
from typing import TypedDict

from cp_assets.store.database.warehouse import Connection
from cp_assets.store.queries import select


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


def savings(con: Connection, program: str) -> list[SavingsRow]:
    return select(con, "FROM savings WHERE program = ? ORDER BY site, period_start", [program])


def peak_cuts(con: Connection, program: str) -> dict[tuple[str, date], float]:
    """By site and day. Peaks from before `up` first ran in their period are left out."""
    rows = con.execute(
        "SELECT site, day, cut_kw FROM peak_cuts WHERE program = ? AND NOT is_before_live", [program]
    ).fetchall()
    return {(site, day): kw for site, day, kw in rows}
