"""A customer's site: what it can shed, and what its peaks cost."""

from typing import Annotated, Literal, Self

from pydantic import Field, StringConstraints, model_validator

from cp_assets.programs.rules import ClockTime, Strict, TimeZone

# The options for reading a file. A site has a setting for each, with "load_" before it.
READING_OPTIONS = (
    "timezone",
    "hour_ending",
    "date_order",
    "decimal",
    "column",
    "time_column",
    "unit",
    "sheet",
    "meters",
)
METERS = r"^(all|\d{1,3}(, ?\d{1,3})*)$"


class BatterySettings(Strict):
    """`efficiency` is for the round trip. `reserve` is the share of the energy that is never used."""

    power_kw: float = Field(gt=0, le=1e8)
    energy_kwh: float = Field(gt=0, le=1e9)
    efficiency: float = Field(default=0.88, gt=0, le=1)
    reserve: float = Field(default=0, ge=0, lt=1)
    wear_cost_per_kwh: float = Field(default=0, ge=0)


class CurtailmentSettings(Strict):
    """A load that can be switched off once a day."""

    power_kw: float = Field(gt=0, le=1e8)
    max_hours: int = Field(ge=1, le=18)
    cost_per_kwh: float = Field(default=0, ge=0)


class SiteSettings(Strict):
    """`rates` are in dollars per kW-year, by program. `load_file` holds the site's own load."""

    utility: str | None = None
    rates: dict[str, Annotated[float, Field(gt=0)]] = Field(default_factory=dict)
    battery: BatterySettings | None = None
    curtailment: CurtailmentSettings | None = None
    notice_minutes: int = Field(default=60, ge=0, le=720)
    quiet_hours: tuple[ClockTime, ClockTime] | None = None
    alert_urls_variable: Annotated[str, StringConstraints(pattern=r"^[A-Za-z_][A-Za-z0-9_]{0,99}$")] | None = None
    load_file: str | None = None
    load_timezone: TimeZone | None = None
    load_hour_ending: bool | None = None
    load_date_order: Literal["mdy", "dmy"] | None = None
    load_decimal: Literal["point", "comma"] | None = None
    load_column: str | None = None
    load_time_column: str | None = None
    load_unit: Annotated[str, StringConstraints(pattern=r"^(?i)[kmg]?wh?$")] | None = None
    load_sheet: str | None = None
    load_meters: Annotated[str, Field(pattern=METERS, coerce_numbers_to_str=True)] | None = None

    @model_validator(mode="after")
    def _has_one_resource(self) -> Self:
        if (self.battery is None) == (self.curtailment is None):
            raise ValueError("a site needs either battery or curtailment")
        return self
