"""A program's week as the page and the API show it: as said live or, failing that, from the stored signals."""

from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Any

from cp_assets.model.history.vintages import DAY_AHEAD
from cp_assets.programs.calendar import ONE_DAY, why_ineligible
from cp_assets.programs.clock import hour_starts, local_day
from cp_assets.programs.rules import Program
from cp_assets.signals.outlook import WEEK, outlook_row
from cp_assets.standing.snapshot import Snapshot
from cp_assets.store import issued, queries, signals
from cp_assets.store.schema import PEAK_HOUR_PROBABILITIES, OutlookRow
from cp_assets.store.scope import Scope


@dataclass(frozen=True)
class DayView:
    """A day's outlook, and whether it was said live."""

    program: Program
    outlook: OutlookRow
    is_live: bool

    @property
    def signal(self) -> OutlookRow | None:
        """The outlook, if it has a prediction."""
        return None if self.outlook["p_strategy"] is None else self.outlook

    @property
    def as_of(self) -> datetime | None:
        return self.signal["as_of"] if self.signal else None

    @property
    def starts(self) -> list[datetime]:
        return [start.astimezone(UTC) for start in hour_starts(self.outlook["day"], self.program.timezone)]


def week_views(snapshot: Snapshot, program: Program, first: date, as_of: datetime | None) -> list[DayView]:
    """The last word on each day by `as_of`, or by now. A day that was replayed has no word of later days."""
    said = issued.latest_outlooks(snapshot.con, first, first + WEEK[-1] * ONE_DAY, as_of)
    live = {row["day"]: row for row in said if row["program"] == program.name}
    is_live = first in live and (live[first]["lead_days"] == 0 or not (as_of or snapshot.lapse([program], first)))
    model, time, views = snapshot.settings.options[program.name].model, as_of or snapshot.now, []
    for day in (first + lead * ONE_DAY for lead in WEEK):
        if ineligible := why_ineligible(program, day):
            cells = {"reason": f"Not an eligible day: {ineligible}."}
            view = DayView(program, outlook_row(program, model, day, time, cells), is_live=True)
        elif is_live and day in live:
            view = DayView(program, live[day], is_live=True)
        else:
            cells = _stored_cells(snapshot, Scope(program.name, day, day, model), time, is_first=day == first)
            made_at: Any = cells.get("as_of", time)
            view = DayView(program, outlook_row(program, model, day, made_at, cells), is_live=False)
        view.outlook["lead_days"] = (day - local_day(time, program.timezone)).days
        views.append(view)
    return views


def _stored_cells(snapshot: Snapshot, scope: Scope, as_of: datetime, *, is_first: bool) -> dict[str, Any]:
    found = signals.daily(snapshot.con, scope, as_of)
    signal = next((row for row in found if is_first or (row["vintage"] == DAY_AHEAD and row["as_of"] <= as_of)), None)
    if signal is None:
        return {"reason": "There is no signal for this day."}
    stored_hours = queries.rows(snapshot.con, PEAK_HOUR_PROBABILITIES, scope)
    hours = [row for row in stored_hours if row["vintage"] == signal["vintage"]]
    return {
        **signal,
        "reason": None if signal["has_forecast"] else "It has no forecast.",
        "hour_probabilities": [row["probability"] for row in hours],
        "hour_p_final": None if signal["p_final"] is None else [row["p_final"] for row in hours],
    }
