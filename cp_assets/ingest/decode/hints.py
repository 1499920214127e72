"""What is known about a file besides its bytes."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from cp_assets.programs.catalogue import Catalogue


@dataclass(frozen=True)
class Hints:
    """The user's options come first, up to `meters`. Those for the zone and the clock yield to the file's own word."""

    catalogue: Catalogue
    zone: str | None = None
    timezone: str | None = None
    hour_ending: bool | None = None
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

    @property
    def default_zone(self) -> str | None:
        """For a file that names none: the one given, or else that of the nearest subfolder named for one."""
        named = (zone.name for folder in self.folders if (zone := self.catalogue.find_zone(folder)))
        return self.zone or next(named, None)
