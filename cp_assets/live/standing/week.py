"""A program's day and week as the page and the API show them: as said live or, failing that, from stored signals."""

from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from typing import Any

from cp_assets.live.standing.snapshot import Situation
from cp_assets.model.history.vintages import DAY_AHEAD
from cp_assets.programs.calendar import ONE_DAY, why_ineligible
from cp_assets.programs.clock import hour_starts
from cp_assets.programs.rules import Program
from cp_assets.store import issued, queries, signals
from cp_assets.store.schema import PEAK_HOUR_PROBABILITIES, OutlookRow, SignalRow
from cp_assets.store.scope import Scope

_WEEK = range(7)


@dataclass(frozen=True)
class DayView:
    """`reason` says why there is no signal, or none to trust. The lists have the day's hours, or are empty."""

    program: Program
    day: date
    reason: str | None
    signal: SignalRow | None = None
    is_live: bool = True
    chances: list[float] = field(default_factory=list)
    forecast_mw: list[float | None] = field(default_factory=list)
    low_mw: list[float | None] = field(default_factory=list)
    high_mw: list[float | None] = field(default_factory=list)

    @property
    def as_of(self) -> datetime | None:
        return self.signal["as_of"] if self.signal else None

    @property
    def starts(self) -> list[datetime]:
        return [start.astimezone(UTC) for start in hour_starts(self.day, self.program.timezone)]

    def as_json(self, today: date) -> dict[str, Any]:
        names = (
            "as_of",
            "p_final",
            "p_passed",
            "is_alert",
            "peak_p50_mw",
            "window_start",
            "window_end",
            "has_forecast",
        )
        return {
            "day": self.day,
            "lead_days": (self.day - today).days,
            "reason": self.reason,
            "probability": self.signal and self.signal["p_strategy"],
            **{name: self.signal and self.signal.get(name) for name in names},
            "hours": [
                {"interval_start": start, "p_final": p} for start, p in zip(self.starts, self.chances, strict=False)
            ],
        }


def week_views(situation: Situation, program: Program, first: date, as_of: datetime | None) -> list[DayView]:
    """The last word on each day by `as_of`, or by now. A day that was replayed has no word of later days."""
    said = issued.latest_outlooks(situation.con, first, first + _WEEK[-1] * ONE_DAY, as_of)
    live = {row["day"]: row for row in said if row["program"] == program.name}
    is_live = first in live and (live[first]["lead_days"] == 0 or not (as_of or situation.lapse([program], first)))
    views = []
    for day in (first + lead * ONE_DAY for lead in _WEEK):
        if ineligible := why_ineligible(program, day):
            views.append(DayView(program, day, f"Not an eligible day: {ineligible}."))
        elif is_live and day in live:
            views.append(_as_said(program, live[day]))
        else:
            views.append(_as_stored(situation, program, day, as_of or situation.now, is_first=day == first))
    return views


def _as_said(program: Program, row: OutlookRow) -> DayView:
    if row["p_strategy"] is None:
        return DayView(program, row["day"], row["reason"])
    chances = row["hour_p_final"] or [row["p_strategy"] * share for share in row["hour_probabilities"] or []]
    loads = (row["hour_forecast_mw"] or [], row["hour_p10_mw"] or [], row["hour_p90_mw"] or [])
    return DayView(program, row["day"], row["reason"], row, True, chances, *loads)


def _as_stored(situation: Situation, program: Program, day: date, as_of: datetime, *, is_first: bool) -> DayView:
    scope = Scope(program.name, day, day, situation.settings.options[program.name].model)
    found = signals.daily(situation.con, scope, as_of)
    signal = next((row for row in found if is_first or (row["vintage"] == DAY_AHEAD and row["as_of"] <= as_of)), None)
    if signal is None:
        return DayView(program, day, "There is no signal for this day.", is_live=False)
    hours = [
        row
        for row in queries.rows(situation.con, PEAK_HOUR_PROBABILITIES, scope)
        if row["vintage"] == signal["vintage"]
    ]
    chances = [signal["p_strategy"] * row["probability"] if row["p_final"] is None else row["p_final"] for row in hours]
    return DayView(program, day, None if signal["has_forecast"] else "It has no forecast.", signal, False, chances)
