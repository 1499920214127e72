"""What a zone and a coincident-peak program are."""

from datetime import date
from typing import Annotated, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, StringConstraints

# The clock hour before which each vintage's forecast is issued.
VINTAGES = {"da": 0, "05": 6, "11": 12, "17": 18}
LAST_MINUTE = "23:59"
# A zone and its parent stand on a par: the fresher forecast is used. Those further up only fill in for them.
NEAR_ZONES = 2


def check_timezone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"'{name}' is not a time zone; use a name such as America/New_York or UTC") from None
    return name


def _check_month_day(text: str) -> str:
    try:
        date.fromisoformat(f"2000-{text}")
    except ValueError:
        raise ValueError(f"'{text}' is not a day of the year; write month-day, as in 06-01") from None
    return text


Name = Annotated[str, StringConstraints(pattern=r"^[a-z][a-z0-9_]{0,39}$")]
ClockTime = Annotated[str, StringConstraints(pattern=r"^([01]\d|2[0-3]):[0-5]\d$")]
TimeZone = Annotated[str, AfterValidator(check_timezone)]
MonthDay = Annotated[str, StringConstraints(pattern=r"^\d\d-\d\d$"), AfterValidator(_check_month_day)]


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class ForecastShift(Strict):
    """Moves the forecasts for some days later by a number of hours, or earlier if it is negative."""

    hours: int = Field(ge=-12, le=12)
    first: date = date(1990, 1, 1)
    last: date = date(2099, 12, 31)


class Zone(Strict):
    """An area with one load series. `usual_issue_time` is the clock time, a day ahead, of a forecast that has none."""

    name: Name
    title: str = ""
    timezone: TimeZone
    parent: Name | None = None
    aliases: tuple[str, ...] = ()
    feed: Name | None = None
    eia_code: str | None = None
    usual_issue_time: ClockTime = LAST_MINUTE
    forecast_shifts: tuple[ForecastShift, ...] = ()
    is_simulated: bool = False


class Program(Strict):
    """The rule that picks a period's peaks, at most one a day, from a zone's load.

    `billed_zone` names the zone whose customers pay, where it is not the one whose peaks count. With `per` at
    "peak_window" the windows compete: only the one that holds the year's highest peak is billed.
    """

    name: Name
    title: str = ""
    zone: Name
    timezone: TimeZone
    billed_zone: Name | None = None
    interval_minutes: Literal[15, 30, 60] = 60
    peaks: int = Field(default=1, ge=1, le=31)
    per: Literal["year", "window", "peak_window", "month"] = "year"
    windows: tuple[tuple[MonthDay, MonthDay], ...] = Field(default=(("01-01", "12-31"),), min_length=1)
    year_starts: MonthDay | None = None
    days: Literal["all", "weekdays"] = "all"
    holidays: Literal["none", "us_major", "us_federal", "nerc"] = "none"
    excluded_days: tuple[date, ...] = ()
    paper_strategy: str = Field(default="1bS", pattern=r"^[123][a-d][SC]$")
    color_floor: float = Field(default=0.4, ge=0.2, le=0.8)
    source: str = ""
    confidence: Literal["reported", "partly confirmed", "unconfirmed"] = "unconfirmed"
    billed_instead: Name | Literal[""] = ""
    caution: str = ""


class Utility(Strict):
    """Who sends the bill. `charges` names the charge that each of its programs sets."""

    name: Name
    title: str
    aliases: tuple[str, ...] = ()
    charges: dict[Name, str]
    note: str = ""
