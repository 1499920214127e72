"""Local days and hours, for people and for arithmetic."""

from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

from cp_assets.errors import UserError

SECONDS_PER_HOUR, SECONDS_PER_DAY = 3600, 86400


def local_time(day: date, timezone: str, hour: int = 0) -> datetime:
    """The instant, in UTC, at which a clock hour of a local day starts."""
    return datetime.combine(day, time(hour), ZoneInfo(timezone)).astimezone(UTC)


def local_day(instant: datetime, timezone: str) -> date:
    return instant.astimezone(ZoneInfo(timezone)).date()


def hour_starts(day: date, timezone: str) -> list[datetime]:
    """The local start of each of the day's 23, 24 or 25 hours."""
    start, end = local_time(day, timezone), local_time(day + timedelta(days=1), timezone)
    hour, zone = timedelta(hours=1), ZoneInfo(timezone)
    return [(start + offset * hour).astimezone(zone) for offset in range((end - start) // hour)]


def format_span(start: datetime, end: datetime, timezone: str) -> str:
    """As in '17:00-18:00 EDT'."""
    return _span_text(start.timestamp(), end.timestamp(), timezone)


@lru_cache(maxsize=1024)  # a fleet's plans share few spans
def _span_text(start_seconds: float, end_seconds: float, timezone: str) -> str:
    start, end = (datetime.fromtimestamp(seconds, ZoneInfo(timezone)) for seconds in (start_seconds, end_seconds))
    start_zone = "" if start.tzname() == end.tzname() else f" {start:%Z}"
    return f"{start:%H:%M}{start_zone}-{end:%H:%M %Z}"


def format_time(instant: datetime, timezone: str) -> str:
    return f"{instant.astimezone(ZoneInfo(timezone)):%Y-%m-%d %H:%M %Z}"


def format_day(day: date) -> str:
    return f"{day:%a %Y-%m-%d}"


def format_clock(instant: datetime, timezone: str) -> str:
    return f"{instant.astimezone(ZoneInfo(timezone)):%H:%M %Z}"


def format_duration(span: timedelta) -> str:
    """In whole minutes, hours or days, whichever reads best."""
    minutes = max(span / timedelta(minutes=1), 0)
    if minutes < 120:
        return f"{minutes:.0f} min"
    return f"{minutes / 60:.0f} hours" if minutes < 72 * 60 else f"{minutes / 1440:,.0f} days"


def format_interval(start: datetime, minutes: int, timezone: str) -> str:
    return format_span(start, start.astimezone(UTC) + timedelta(minutes=minutes), timezone)


def parse_span(text: str, timezone: str) -> tuple[datetime, datetime]:
    """The start and end of a day such as 2024-07-16, or of a minute such as 2024-07-16 17:00."""
    try:
        start = datetime.fromisoformat(text)
    except ValueError:
        raise UserError(f"'{text}' is not a day or a time. Write it as in 2024-07-16 or '2024-07-16 17:00'.") from None
    start = start if start.tzinfo else start.replace(tzinfo=ZoneInfo(timezone))
    return start, start + (timedelta(minutes=1) if ":" in text else timedelta(days=1))


def parse_time(text: str, timezone: str) -> datetime:
    """One with no offset is on that zone's clock."""
    try:
        given = datetime.fromisoformat(text.strip())
    except ValueError:
        raise UserError(f"'{text}' is not a time. Write it as in '2024-07-16 15:00'.") from None
    if not 1990 <= given.year < 2099:
        raise UserError(f"'{text}' is not between 1990 and 2098.")
    first, second = (given.replace(tzinfo=given.tzinfo or ZoneInfo(timezone), fold=fold) for fold in (0, 1))
    if first.utcoffset() != second.utcoffset():
        raise UserError(f"The clocks change at '{text}' in {timezone}. Add an offset, as in {first.isoformat()}.")
    return first.astimezone(UTC)


def format_instant(seconds: float, minutes: int, timezone: str) -> str:
    """The interval that starts this many seconds after 1970."""
    return format_interval(datetime.fromtimestamp(seconds, UTC), minutes, timezone)
