"""What is known about a file besides its bytes."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

from cp_assets.programs.catalogue import Catalogue

# Each option, and why a reader may have no use for it.
_WHY_UNUSED = {
    "zone": "the file says itself whose load it is",
    "timezone": "the file, its format or its program fixes the clock of its times",
    "hour_ending": "the file or its format says which end of an interval its times mark",
    "wall_clock": "the file has no Unix times whose clock is open",
    "date_order": "the file's dates can be read in only one way",
    "decimal": "the file has no numbers to read",
    "column": "the file's format fixes its columns",
    "time_column": "the file's format fixes its columns",
    "unit": "the file's format fixes its unit, or it has no loads",
    "sheet": "the file is not a workbook",
    "meters": "the file was not read as a meter's",
}
_NEGATED = {"hour_ending": "--hour-beginning", "wall_clock": "--no-wall-clock"}


@dataclass(frozen=True)
class Hints:
    """The user's options come first, up to `meters`. Those for the zone and the clock yield to the file's own word."""

    catalogue: Catalogue
    zone: str | None = None
    timezone: str | None = None
    hour_ending: bool | None = None
    # Whether Unix times count the local clock's readings, and not UTC as they should.
    wall_clock: bool | None = None
    date_order: Literal["mdy", "dmy"] | None = None
    decimal: Literal["point", "comma"] | None = None
    column: str | None = None
    time_column: str | None = None
    unit: str | None = None
    sheet: str | None = None
    meters: str | None = None
    # The file is one site's load, not a zone's. Its times fall back on `usual_timezone`.
    is_meter: bool = False
    usual_timezone: str | None = None
    # The subfolders that it lies in, nearest first.
    folders: tuple[str, ...] = ()
    # A zip member's time, on the operator's clock, or a reply's Last-Modified.
    written_at: datetime | None = None
    # An operator's file covers a run of days, which settles whether its dates put the day or the month first.
    # A feed sets it beforehand, so that no other format is tried.
    is_operator_format: bool = False
    # A feed's reply can have twenty zones. A reader need not work out any but these, if they are given.
    wanted_zones: tuple[str, ...] = ()
    # The options that a reader has applied, or has written its own note about. Copies of the hints share it.
    heeded: set[str] = field(default_factory=set, compare=False)

    def heed(self, *options: str) -> None:
        self.heeded.update(options)

    def unheeded(self) -> list[str]:
        """A note for each option that was given and had no effect."""
        notes = []
        for option, why in _WHY_UNUSED.items():
            value = getattr(self, option)
            if value is not None and option not in self.heeded:
                flag = _NEGATED[option] if value is False else f"--{option.replace('_', '-')}"
                notes.append(f"{flag} was not used: {why}.")
        return notes

    @property
    def default_zone(self) -> str | None:
        """For a file that names none: the one given, or else that of the nearest subfolder named for one."""
        named = (zone.name for folder in self.folders if (zone := self.catalogue.find_zone(folder)))
        return self.zone or next(named, None)
