"""A program's status on a day: by the record of what was said live or, where there is none, by the stored signals."""

from dataclasses import dataclass, fields, replace
from datetime import date, datetime, timedelta
from typing import Literal, TypedDict

from cp_assets.config.advice import program_cautions
from cp_assets.programs.calendar import ONE_DAY, billed_days, latest_period, why_ineligible
from cp_assets.programs.clock import format_interval, format_span, local_day, local_time
from cp_assets.programs.rules import VINTAGES, Program
from cp_assets.programs.wording import NO_FORECAST, thin_history
from cp_assets.signals.signal import has_probably_passed
from cp_assets.standing import data_health
from cp_assets.standing.record import audiences, busy_hours, unpriced_audiences
from cp_assets.standing.snapshot import Snapshot
from cp_assets.standing.verdict import Standing
from cp_assets.store import loads, queries, schema, signals, sites, staleness
from cp_assets.store.database.warehouse import Connection
from cp_assets.store.schema import OutlookRow, SignalRow, Verdict
from cp_assets.store.scope import Scope
from cp_assets.store.sites import PlannedHour

# The first release's words for a program. On a day that is followed live, they derive from its standing verdicts.
State = Literal["alert", "no_alert", "not_eligible", "no_signal", "outdated"]
_ORDER = ("act", "watch", "unknown", "none")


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
    is_provisional: bool


@dataclass(frozen=True)
class Status:
    """A program's day. An alert stays one while it `is_outdated`, since dropping it could cost a peak.

    `verdict` is what stands for the program or, if it has `sites`, the strongest of theirs. It is None if the day was
    not followed live. If it was, the signal's window is the standing one.
    """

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
    verdict: Verdict | None
    sites: list[str]
    cautions: list[str]
    tomorrow: "Status | None" = None

    @property
    def is_alert(self) -> bool | None:
        return {"alert": True, "no_alert": False, "not_eligible": False}.get(self.status)

    @property
    def probability(self) -> float | None:
        return self.signal["p_strategy"] if self.signal else None

    @property
    def summary(self) -> str:
        """`reason`, without the model's terms."""
        return f"{_expected(self.signal)}." if self.signal else self.reason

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
            **{column.name: self.signal and self.signal.get(column.name) for column in schema.CP_SIGNALS.columns},
            **{name: getattr(self, name) for name in names},
            "tomorrow": self.tomorrow.as_json() if self.tomorrow else None,
        }


@dataclass(frozen=True)
class _Reading:
    signal: SignalRow | None
    state: State
    reason: str
    warnings: list[str]
    is_outdated: bool = False


def status_of(snapshot: Snapshot, program: Program, day: date) -> Status:
    con, settings, now = snapshot.con, snapshot.settings, snapshot.now
    own = [audience for audience in audiences(settings) if program.name in audience.program_names]
    own = own or [audience for audience in unpriced_audiences(settings) if program.name in audience.program_names]
    standings = sorted(
        (snapshot.standing(audience, day) for audience in own), key=lambda each: _ORDER.index(each.verdict)
    )
    outlook = snapshot.record.outlooks.get((program.name, day))
    lapse = snapshot.lapse([program], day)
    is_said = any(standing.message for standing in standings)
    is_live = bool(outlook and (is_said or not lapse))
    if ineligible := why_ineligible(program, day):
        reading = _Reading(None, "not_eligible", f"{ineligible.capitalize()}.", [])
    elif outlook and is_live:
        doubt = None if standings[0].audience.site else snapshot.doubt(standings[0].audience, day)
        reading = _from_outlook(outlook, standings[0], doubt.reason if doubt and outlook["is_trusted"] else lapse)
    else:
        reading = _from_stored_signals(snapshot, program, day)
    warnings = reading.warnings
    if day == local_day(now, program.timezone):
        warnings += [
            text for kind, text in data_health.problems(con, settings, program, now).items() if kind != "no_signal"
        ]
    is_alert_standing = any(standing.verdict == "act" for standing in standings)
    if is_alert_standing and not is_live and reading.state != "alert":
        warnings.append("An alert went out for this day and has not been called off.")

    as_of = min(now, local_time(day + ONE_DAY, program.timezone))
    through = loads.summary(con, schema.ACTUAL_LOADS, program.zone, None, as_of).through
    schedules = {
        str(each.audience.site): _busy_hours(each) if is_live else _replayed_hours(con, each, reading.signal)
        for each in standings
        if each.audience.site
    }
    return Status(
        program=program.name,
        day=day,
        timezone=program.timezone,
        signal=reading.signal,
        status=reading.state,
        reason=reading.reason,
        warnings=list(dict.fromkeys(warnings)),
        is_outdated=reading.is_outdated,
        is_alert_standing=is_alert_standing,
        undelivered=[title for audience in own for title in snapshot.undelivered(audience, day)],
        schedules=[{"site": name, "hours": schedules[name]} for name in settings.sites if schedules.get(name)],
        peaks_so_far=_peaks_so_far(con, program, day, now),
        latest_actual_at=through,
        actuals_age_hours=round(max((as_of - through) / timedelta(hours=1), 0), 1) if through else None,
        is_simulated=settings.catalogue.zones[program.zone].is_simulated,
        verdict=standings[0].verdict if is_live else None,
        sites=list(settings.sites_of(program)),
        cautions=program_cautions(program),
    )


def _from_outlook(outlook: OutlookRow, standing: Standing, lapse: str | None) -> _Reading:
    """A program alerts while a plan that was made for it stands. So does its strategy, whatever a site does."""
    has_sites = standing.audience.site is not None
    is_predicted = outlook["p_strategy"] is not None
    is_its_own = not has_sites or standing.plan["program"] == outlook["program"] or outlook["is_alert"]
    is_open = is_predicted and outlook["is_alert"] and not has_probably_passed(outlook["p_passed"])
    state: State = "no_alert" if outlook["is_trusted"] else "no_signal"
    if (standing.verdict == "act" and is_its_own) or (has_sites and is_open):
        state = "alert"
    elif lapse:
        state = "outdated"
    warnings = [text for text in (lapse, outlook["note"], is_predicted and outlook["reason"]) if text]
    if not is_predicted:
        return _Reading(None, state, str(outlook["reason"]), warnings, bool(lapse))
    signal = outlook.copy()
    if standing.window:
        signal["window_start"], signal["window_end"] = standing.window
    return _Reading(signal, state, _reason(signal), warnings, bool(lapse))


def _from_stored_signals(snapshot: Snapshot, program: Program, day: date) -> _Reading:
    """From the configured model's signal or, if the day has none, another model's."""
    con, settings = snapshot.con, snapshot.settings
    scope, model = Scope(program.name, day, day), settings.options[program.name].model
    signal = max(signals.daily(con, scope, snapshot.now), key=lambda row: row["model"] == model, default=None)
    skips = queries.rows(con, schema.SKIPPED_DAYS, replace(scope, model=signal["model"] if signal else None))
    skipped = max(skips, key=lambda row: (VINTAGES[row["vintage"]], row["model"] == model), default=None)
    remedy = f"Run `cp-assets backfill {program.name} --start {day} --end {day}`, or leave `cp-assets up` running."
    if signal is None:
        span = local_time(day, program.timezone), local_time(day + ONE_DAY, program.timezone)
        has_forecast = loads.has_forecast(con, settings.catalogue.zones_of(program), *span)
        lack = f"The day has not been computed. {remedy}" if has_forecast else f"{NO_FORECAST} Fetch or import one."
        return _Reading(None, "no_signal", skipped["detail"] if skipped else lack, [])
    warnings = [signal["note"]] if signal["note"] else []
    if skipped and VINTAGES[skipped["vintage"]] > VINTAGES[signal["vintage"]]:
        warnings.append(skipped["detail"])
    if outdated := staleness.why_outdated(con, snapshot.home_settings, program, day, signal["model"]):
        warnings.append(f"{outdated} {remedy}")
    state: State = "alert" if signal["is_alert"] else "outdated" if outdated else "no_alert"
    return _Reading(signal, state, _reason(signal), warnings, bool(outdated))


def _busy_hours(standing: Standing) -> list[PlannedHour]:
    busy = busy_hours(standing.plan)
    return [{**hour, "interval_start": datetime.fromisoformat(hour["interval_start"])} for hour in busy]


def _replayed_hours(con: Connection, standing: Standing, signal: SignalRow | None) -> list[PlannedHour]:
    return sites.schedule(con, standing.audience.name, standing.day, signal["vintage"]) if signal else []


def _expected(signal: SignalRow) -> str:
    return (
        f"Expected peak {signal['peak_p50_mw']:,.0f} MW ({signal['peak_p05_mw']:,.0f} to {signal['peak_p95_mw']:,.0f})"
    )


def _reason(signal: SignalRow) -> str:
    return f"{_expected(signal)}; load to beat {signal['load_to_beat_mw']:,.0f} MW; {signal['days_left']} day(s) left."


def _peaks_so_far(con: Connection, program: Program, day: date, now: datetime) -> list[PeakSoFar]:
    """Among the days before it. The load of a day that is still under way is not its peak."""
    period, today = latest_period(program, day), local_day(now, program.timezone)
    days = queries.rows(con, schema.DAILY_PEAKS, Scope(program.name, period.start, min(day - ONE_DAY, period.end)))
    days = [row for row in days if row["is_eligible"] and not (row["day"] >= today and row["hours_missing"])]
    by_day = {row["day"]: row for row in sorted(days, key=lambda row: -row["load_mw"])}
    return [
        {
            "rank": rank,
            "day": row["day"],
            "interval_start": row["interval_start"],
            "interval": format_interval(row["interval_start"], row["interval_minutes"], program.timezone),
            "load_mw": row["load_mw"],
            "is_approximate": row["is_approximate"],
            "is_provisional": row["is_provisional"],
        }
        for rank, row in enumerate((by_day[billed] for billed in billed_days(program, list(by_day))), start=1)
    ]
