"""Each program's status on a day. A missing or outdated signal is never reported as "no alert"."""

from dataclasses import dataclass, fields, replace
from datetime import date, datetime, timedelta
from typing import Literal, TypedDict

from cp_assets import staleness
from cp_assets.decisions import watch
from cp_assets.home import Home
from cp_assets.programs.calendar import ONE_DAY, latest_period, why_ineligible
from cp_assets.programs.clock import format_interval, format_span, local_day, local_time
from cp_assets.programs.rules import VINTAGES, Program
from cp_assets.programs.wording import thin_history
from cp_assets.settings import Settings
from cp_assets.store import alerts, loads, queries, schema, signals, sites
from cp_assets.store.schema import SignalRow
from cp_assets.store.scope import Scope
from cp_assets.store.sites import PlannedHour
from cp_assets.store.warehouse import Connection

State = Literal["alert", "no_alert", "not_eligible", "no_signal", "outdated"]


class SiteSchedule(TypedDict):
    site: str
    hours: list[PlannedHour]


class PeakSoFar(TypedDict):
    rank: int
    day: date
    interval_start: datetime
    interval: str
    load_mw: float
    is_approximate: bool


@dataclass(frozen=True)
class Status:
    """An alert stays one while it `is_outdated`, since dropping it could cost a peak."""

    program: str
    day: date
    timezone: str
    signal: SignalRow | None
    status: State
    reason: str
    warnings: list[str]
    is_outdated: bool
    is_alert_standing: bool
    undelivered: list[str]
    schedules: list[SiteSchedule]
    peaks_so_far: list[PeakSoFar]
    latest_actual_at: datetime | None
    actuals_age_hours: float | None
    is_simulated: bool
    tomorrow: "Status | None" = None

    @property
    def is_alert(self) -> bool | None:
        return {"alert": True, "no_alert": False, "not_eligible": False}.get(self.status)

    @property
    def probability(self) -> float | None:
        return self.signal["p_strategy"] if self.signal else None

    @property
    def thin_history(self) -> str | None:
        return thin_history(self.signal["history_years"]) if self.signal else None

    @property
    def window(self) -> str | None:
        signal = self.signal
        return format_span(signal["window_start"], signal["window_end"], self.timezone) if signal else None

    def as_json(self) -> dict[str, object]:
        """Flat: the signal's columns, or nulls, and then the status's own."""
        derived = ("is_alert", "probability", "window", "thin_history")
        names = [*(field.name for field in fields(self) if field.name != "signal"), *derived]
        return {
            **dict.fromkeys(column.name for column in schema.CP_SIGNALS.columns),
            **(self.signal or {}),
            **{name: getattr(self, name) for name in names},
            "tomorrow": self.tomorrow.as_json() if self.tomorrow else None,
        }


def statuses(home: Home, day: date | None, now: datetime) -> list[Status]:
    """For `day` or, by default, each program's local today, with tomorrow once it has a signal."""
    settings, result = home.settings(), []
    with home.warehouse.read() as con:
        for program in settings.active:
            today = day or local_day(now, program.timezone)
            tomorrow = None if day else status_of(con, settings, program, today + ONE_DAY, now)
            upcoming = tomorrow if tomorrow and tomorrow.signal else None
            result.append(replace(status_of(con, settings, program, today, now), tomorrow=upcoming))
    return result


def status_of(con: Connection, settings: Settings, program: Program, day: date, now: datetime) -> Status:
    """From the configured model's signal or, if the day has none, another model's."""
    scope, model = Scope(program.name, day, day), settings.options[program.name].model
    ineligible = why_ineligible(program, day)
    found = [] if ineligible else signals.daily(con, scope, now)
    signal = max(found, key=lambda row: row["model"] == model, default=None)
    skips = queries.rows(con, schema.SKIPPED_DAYS, replace(scope, model=signal["model"] if signal else None))
    skipped = max(skips, key=lambda row: (VINTAGES[row["vintage"]], row["model"] == model), default=None)
    remedy = f"Run `cp-assets backfill {program.name} --start {day} --end {day}`, or leave `cp-assets up` running."

    state: State
    warnings, outdated = [signal["note"]] if signal and signal["note"] else [], None
    if ineligible:
        state, reason = "not_eligible", f"{ineligible.capitalize()}."
    elif signal is None:
        state, reason = "no_signal", skipped["detail"] if skipped else f"The day is not materialized. {remedy}"
    else:
        outdated, reason = staleness.why_outdated(con, settings, program, day, signal["model"]), _reason(signal)
        state = "alert" if signal["is_alert"] else "outdated" if outdated else "no_alert"
        if skipped and VINTAGES[skipped["vintage"]] > VINTAGES[signal["vintage"]]:
            warnings.append(skipped["detail"])
        if outdated:
            warnings.append(f"{outdated} {remedy}")
    if day == local_day(now, program.timezone):
        warnings += [text for kind, text in watch.problems(con, settings, program, now).items() if kind != "no_signal"]

    sent = [row for row in alerts.current(con, day) if (row["program"], row["day"]) == (program.name, day)]
    as_of = min(now, local_time(day + ONE_DAY, program.timezone))
    through = loads.summary(con, schema.ACTUAL_LOADS, program.zone, None, as_of).through
    return Status(
        program=program.name,
        day=day,
        timezone=program.timezone,
        signal=signal,
        status=state,
        reason=reason,
        warnings=warnings,
        is_outdated=bool(outdated),
        is_alert_standing=any(row["vintage"] and row["kind"] != "called_off" for row in sent),
        undelivered=[row["title"] for row in sent if not any(a["is_delivered"] for a in row["attempts"] or [])],
        schedules=[
            {"site": name, "hours": hours}
            for name in settings.sites_of(program)
            if signal and (hours := sites.schedule(con, name, day, signal["vintage"]))
        ],
        peaks_so_far=_peaks_so_far(con, program, day, now),
        latest_actual_at=through,
        actuals_age_hours=round(max((as_of - through) / timedelta(hours=1), 0), 1) if through else None,
        is_simulated=settings.catalogue.zones[program.zone].is_simulated,
    )


def _reason(signal: SignalRow) -> str:
    return (
        f"Expected peak {signal['peak_p50_mw']:,.0f} MW ({signal['peak_p05_mw']:,.0f} to "
        f"{signal['peak_p95_mw']:,.0f}); load to beat {signal['load_to_beat_mw']:,.0f} MW; "
        f"{signal['days_left']} day(s) left."
    )


def _peaks_so_far(con: Connection, program: Program, day: date, now: datetime) -> list[PeakSoFar]:
    """Among the days before it. The load of a day that is still under way is not its peak."""
    period, today = latest_period(program, day), local_day(now, program.timezone)
    days = queries.rows(con, schema.DAILY_PEAKS, Scope(program.name, period.start, min(day - ONE_DAY, period.end)))
    days = [row for row in days if row["is_eligible"] and not (row["day"] >= today and row["hours_missing"])]
    return [
        {
            "rank": rank,
            "day": row["day"],
            "interval_start": row["interval_start"],
            "interval": format_interval(row["interval_start"], row["interval_minutes"], program.timezone),
            "load_mw": row["load_mw"],
            "is_approximate": row["is_approximate"],
        }
        for rank, row in enumerate(sorted(days, key=lambda row: -row["load_mw"])[: program.peaks], start=1)
    ]
