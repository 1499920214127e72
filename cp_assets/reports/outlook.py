"""The `outlook` command: from the stored loads to the week, and the week in words."""

from collections.abc import Iterator
from datetime import datetime

from cp_assets.cluster import small_arrays
from cp_assets.errors import UserError
from cp_assets.home import Home
from cp_assets.model.day.fitting import COMING_DAYS
from cp_assets.now import now
from cp_assets.programs.calendar import ONE_DAY
from cp_assets.programs.clock import format_day, format_interval, format_span, format_time, local_day, parse_time
from cp_assets.programs.wording import chance_in_words, no_loads
from cp_assets.reports.backtest_text import Section
from cp_assets.signals.outlook import DayOutlook, Outlook, outlook_of
from cp_assets.signals.signal import has_probably_passed
from cp_assets.store import loads
from cp_assets.store.model_inputs import read_history

# An hour is listed from this chance of holding the day's peak.
_LEAST_SHOWN = 0.01


def read_outlook(home: Home, name: str, as_of: str | datetime | None) -> Outlook:
    settings = home.settings()
    program = settings.catalogue.program(name)
    zones = settings.catalogue.zones_of(program)
    time = parse_time(str(as_of), program.timezone) if as_of else now()
    today = local_day(time, program.timezone)
    with home.warehouse.read() as con:
        if not loads.program_extent(con, zones):
            raise UserError(no_loads(program))
        history = read_history(con, program, zones, today, today + COMING_DAYS * ONE_DAY)
    with small_arrays():
        found = outlook_of(history.as_of(time.timestamp()), settings.options[name])
    if zones[0].is_simulated:
        found["warnings"].append("These loads are SIMULATED.")
    return found


def headline(outlook: Outlook) -> str:
    def show(time: datetime | None) -> str:
        return format_time(time, outlook["timezone"]) if time else "none"

    return f"{outlook['program']} as of {show(outlook['as_of'])}. Last actual: {show(outlook['actuals_through'])}."


def sections(outlook: Outlook) -> Iterator[Section]:
    timezone, today = outlook["timezone"], outlook["days"][0]
    yield (
        "Each day's chance of being a coincident peak",
        ["Day", "Chance", "Peak MW", "Likely hours, or why none"],
        [_day_row(day, timezone) for day in outlook["days"]],
    )
    yield (
        f"Today. Its peak is {chance_in_words(today['p_passed'] or 0)} likely to have passed.",
        ["Hour", "The day's peak", "A coincident peak", ""],
        [
            [
                format_interval(hour["interval_start"], 60, timezone),
                *map(chance_in_words, (hour["probability"], hour["p_final"])),
                "over" if hour["is_over"] else "worth curtailing" * (hour["p_final"] >= outlook["hour_cutoff"]),
            ]
            for hour in today["hours"]
            if hour["probability"] >= _LEAST_SHOWN or hour["p_final"] >= outlook["hour_cutoff"]
        ],
    )


def _day_row(day: DayOutlook, timezone: str) -> list[str]:
    name, start, end = format_day(day["day"]), day["window_start"], day["window_end"]
    if day["p_final"] is None or start is None or end is None:
        return [name, "-", "-", day["reason"] or ""]
    hours = "probably past" if has_probably_passed(day["p_passed"] or 0) else format_span(start, end, timezone)
    label = "" if day["has_forecast"] else ", WITHOUT A FORECAST"
    return [name, chance_in_words(day["p_final"]), f"{day['peak_p50_mw']:,.0f}", hours + label]


def warnings(outlook: Outlook) -> list[str]:
    """A note that several days share is given once."""
    days_of_note: dict[str, list[str]] = {}
    for day in outlook["days"]:
        if day["note"]:
            days_of_note.setdefault(day["note"], []).append(f"{day['day']:%a}")
    return [*outlook["warnings"], *(f"{', '.join(days)}: {note}" for note, days in days_of_note.items())]
