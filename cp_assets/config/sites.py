"""A customer's site: what it can cut with, when it can, and what its peaks cost."""

from datetime import date
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    StringConstraints,
    Tag,
    field_serializer,
    model_validator,
)

from cp_assets.programs.rules import ClockTime, Strict, TimeZone

# The options for reading a file. A site has a setting for each, with "load_" before it.
READING_OPTIONS = (
    "timezone",
    "hour_ending",
    "wall_clock",
    "date_order",
    "decimal",
    "column",
    "time_column",
    "unit",
    "sheet",
    "meters",
)
METERS = r"^(all|\d{1,3}(, ?\d{1,3})*)$"
# Modbus gives a unit one byte, and 0 is for broadcasts.
MOST_MODBUS_UNITS = 255
LONGEST_NOTICE_MINUTES = 2 * 24 * 60

ResourceName = Literal["battery", "curtailment", "generator"]
Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)
Rate = Annotated[float, Field(gt=0)]
Year = Annotated[int, Field(ge=1990, le=2099)]
# An error's place leaves out the tags.
RateOrTable = Annotated[
    Annotated[Rate, Tag("<number>")] | Annotated[dict[Year, Rate], Field(min_length=1), Tag("<by year>")],
    Discriminator(lambda value: "<by year>" if isinstance(value, dict) else "<number>"),
]


def _weekday(text: Any) -> Any:
    """'Monday' and 'MON' are 'mon'."""
    names = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
    is_name = isinstance(text, str) and len(text) >= 3 and any(name.startswith(text.lower()) for name in names)
    return text[:3].lower() if is_name else text


def _days_of(blackout: str) -> tuple[date, date]:
    try:
        first, *others = (date.fromisoformat(part.strip()) for part in blackout.split("/", 1))
    except ValueError:
        raise ValueError("write a day as 2022-07-20, or days as 2022-08-01/2022-08-05") from None
    if others and others[0] < first:
        raise ValueError("it ends before it starts; swap its days")
    return first, max([first, *others])


def _check_blackout(blackout: str) -> str:
    _days_of(blackout)
    return blackout


def _minutes_of(clock: str) -> int:
    return 60 * int(clock[:2]) + int(clock[3:])


Blackout = Annotated[str, BeforeValidator(str), AfterValidator(_check_blackout)]  # TOML can also hold a bare date
ShiftEnd = Annotated[str, StringConstraints(pattern=r"^(([01]\d|2[0-3]):[0-5]\d|24:00)$")]


class BatterySettings(Strict):
    """A battery. `efficiency` is for the round trip, and `reserve` is the share of the energy that is never used."""

    power_kw: float = Field(gt=0, le=1e8)
    energy_kwh: float = Field(gt=0, le=1e9)
    efficiency: float = Field(default=0.88, gt=0, le=1)
    reserve: float = Field(default=0, ge=0, lt=1)
    wear_cost_per_kwh: float = Field(default=0, ge=0)
    max_charge_kw: float | None = Field(default=None, gt=0, le=1e8)


class StopSettings(Strict):
    """A load that can be switched off, or a generator. `max_hours` is for a whole day, and `min_hours` for a start."""

    power_kw: float = Field(gt=0, le=1e8)
    # A whole number stays one, as it was in earlier releases' JSON and digests.
    max_hours: Annotated[float, Field(gt=0, le=18), AfterValidator(lambda n: int(n) if n.is_integer() else n)]
    cost_per_kwh: float = Field(default=0, ge=0)
    min_hours: float = Field(default=0, ge=0, le=18)
    cost_per_start: float = Field(default=0, ge=0)
    max_starts_per_day: int = Field(default=1, ge=1, le=24)
    max_starts_per_year: int | None = Field(default=None, ge=0, le=10_000)
    max_hours_per_year: float | None = Field(default=None, ge=0, le=8784)

    @field_serializer("max_hours")
    def _as_given(self, hours: float) -> Any:
        return hours


class Availability(Strict):
    """The shifts in which a site can act. One that runs past midnight belongs to the day on which it starts."""

    days: tuple[Annotated[Weekday, BeforeValidator(_weekday)], ...] = Field(default=WEEKDAYS, min_length=1)
    hours: tuple[ClockTime, ShiftEnd] = ("00:00", "24:00")

    @property
    def start_minute(self) -> int:
        return _minutes_of(self.hours[0])

    @property
    def minutes(self) -> int:
        """A shift's length. One that ends when it starts lasts a whole day."""
        return (_minutes_of(self.hours[1]) - self.start_minute) % 1440 or 1440


class SiteSettings(Strict):
    """A site. `rates` are in dollars per kW-year, by program and maybe by year. `load_file` holds its own load."""

    utility: str | None = None
    rates: dict[str, RateOrTable] = Field(default_factory=dict)
    battery: BatterySettings | None = None
    curtailment: StopSettings | None = None
    generator: StopSettings | None = None
    notice_minutes: int = Field(default=60, ge=0, le=LONGEST_NOTICE_MINUTES)
    timezone: TimeZone | None = None
    step_minutes: Literal[15, 30, 60] = 60
    available: Availability | None = None
    blackouts: tuple[Blackout, ...] = Field(default=(), max_length=1000)
    import_limit_kw: float | None = Field(default=None, gt=0, le=1e9)
    demand_charge_per_kw_month: float | None = Field(default=None, ge=0, le=10_000)
    quiet_hours: tuple[ClockTime, ClockTime] | None = None
    alert_urls_variable: Annotated[str, StringConstraints(pattern=r"^[A-Za-z_][A-Za-z0-9_]{0,99}$")] | None = None
    when_unknown: Literal["keep_plan", "run", "cut"] = "keep_plan"
    modbus_unit: int | None = Field(default=None, ge=1, le=MOST_MODBUS_UNITS, strict=True)
    load_file: str | None = None
    load_timezone: TimeZone | None = None
    load_hour_ending: bool | None = None
    load_wall_clock: bool | None = None
    load_date_order: Literal["mdy", "dmy"] | None = None
    load_decimal: Literal["point", "comma"] | None = None
    load_column: str | None = None
    load_time_column: str | None = None
    load_unit: Annotated[str, StringConstraints(pattern=r"^(?i)[kmg]?wh?$")] | None = None
    load_sheet: str | None = None
    load_meters: Annotated[str, Field(pattern=METERS, coerce_numbers_to_str=True)] | None = None

    @property
    def has_resource(self) -> bool:
        return bool(self.battery or self.curtailment or self.generator)

    @property
    def power_kw(self) -> float:
        """The most that all its resources can cut together."""
        return sum(each.power_kw for each in (self.battery, self.curtailment, self.generator) if each)

    @property
    def blackout_days(self) -> list[tuple[date, date]]:
        """The first and the last day of each."""
        return [_days_of(blackout) for blackout in self.blackouts]

    def rate(self, program: str, year: int) -> float:
        """The rate for a period that starts in that year. A year with none takes the last before it, or the first."""
        rates = self.rates[program]
        if not isinstance(rates, dict):
            return rates
        return rates[max((known for known in rates if known <= year), default=min(rates))]

    @model_validator(mode="after")
    def _limits_agree(self) -> Self:
        for name, stop in (("curtailment", self.curtailment), ("generator", self.generator)):
            if stop:
                self._check_stop(name, stop)
        if self.available and self.available.minutes < self.step_minutes:
            raise Contradiction("available.hours", "step_minutes", "a shift is shorter than one step")
        return self

    def _check_stop(self, name: str, stop: StopSettings) -> None:
        for key in ("max_hours", "min_hours"):
            steps = getattr(stop, key) * 60 / self.step_minutes
            if abs(steps - round(steps)) > 1e-6:
                problem = f"{getattr(stop, key):g} hours is not a whole number of {self.step_minutes}-minute steps"
                raise Contradiction(f"{name}.{key}", "step_minutes", problem)
        longer = f"the shortest stop, {stop.min_hours:g} hours, is longer than"
        if stop.min_hours > stop.max_hours:
            raise Contradiction(f"{name}.min_hours", f"{name}.max_hours", f"{longer} a day's {stop.max_hours:g}")
        if stop.max_hours_per_year and stop.min_hours > stop.max_hours_per_year:
            problem = f"{longer} a year's {stop.max_hours_per_year:g}"
            raise Contradiction(f"{name}.min_hours", f"{name}.max_hours_per_year", problem)
        if self.available and 60 * stop.min_hours > self.available.minutes:
            raise Contradiction(f"{name}.min_hours", "available.hours", f"{longer} a shift")


class Contradiction(ValueError):
    """Two of a site's limits that cannot both hold."""

    def __init__(self, first: str, second: str, problem: str) -> None:
        super().__init__(f"`{first}` and `{second}` contradict each other: {problem}. Change one of them")
