"""A test event: a short, marked cut that goes out by every way, and that is no plan and earns nothing."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

from cp_assets.equipment.setpoints import Setpoints
from cp_assets.errors import UserError
from cp_assets.home import Home
from cp_assets.live.site_reports import site_clock
from cp_assets.now import now
from cp_assets.programs.clock import format_clock, format_time, local_day
from cp_assets.standing.setpoint import Setpoint
from cp_assets.store import queries
from cp_assets.store.schema import TEST_EVENTS, TestEventRow


@dataclass(frozen=True)
class Trial:
    """A test event that has been stored, the setpoint that followed, and the site's time zone."""

    event: TestEventRow
    setpoint: Setpoint
    clock: str

    @property
    def is_ending(self) -> bool:
        """An event of no length only ends the one before it."""
        return self.event["ends_at"] == self.event["starts_at"]

    @property
    def title(self) -> str:
        site, until = self.event["site"], format_clock(self.event["ends_at"], self.clock)
        return (
            f"TEST is over: {site}" if self.is_ending else f"TEST: {site}: cut {self.event['kw']:,g} kW until {until}"
        )

    @property
    def cautions(self) -> list[str]:
        found, start = [], self.setpoint.next_start
        if not (self.is_ending or self.setpoint.is_test):
            found.append(f"The real setpoint is {self.setpoint.kw:,g} kW now, and the test gives way to it.")
        if start and not self.is_ending:
            found.append(f"A real cut starts at {format_time(start, self.clock)}. Be ready for it after the test.")
        return found

    @property
    def message(self) -> dict[str, Any]:
        """It has no verdict and no plan, so a receiver cannot take it for a revision."""
        return {
            "kind": "test",
            "site": self.event["site"],
            "day": local_day(self.event["starts_at"], self.clock),
            "created_at": self.event["starts_at"],
            "window_start": self.event["starts_at"],
            "window_end": self.event["ends_at"],
            "title": self.title,
            "body": "\n".join(["This is a test, and says nothing about a peak. Any real plan stands.", *self.cautions]),
            "setpoint": self.setpoint.as_json(),
        }


def start_trial(home: Home, site: str, minutes: float, kw: float | None) -> Trial:
    """By default the event asks for all the site's power."""
    settings, time = home.settings(), now()
    clock, power_kw = site_clock(settings, site), settings.sites[site].power_kw
    if kw is not None and not 0 < kw <= power_kw:
        raise UserError(f"--kw must be above 0, and at most the {power_kw:,g} kW that '{site}' can cut.")
    event: TestEventRow = {
        "site": site,
        "created_at": datetime.now(UTC),
        "starts_at": time,
        "ends_at": time + timedelta(minutes=minutes),
        "kw": kw or power_kw,
    }
    with home.warehouse.write() as con:
        queries.add(con, TEST_EVENTS, [event])
    home.warehouse.publish()
    return Trial(event, Setpoints(home).moment().setpoint(site), clock)
