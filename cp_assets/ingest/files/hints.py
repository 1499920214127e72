"""What is known about a file besides its bytes."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from cp_assets.programs.catalogue import Catalogue


@dataclass(frozen=True)
class Hints:
    """The user's options come first. They apply only where the file does not say."""

    catalogue: Catalogue
    zone: str | None = None
    timezone: str | None = None
    hour_ending: bool | None = None
    date_order: Literal["mdy", "dmy"] | None = None
    decimal: Literal["point", "comma"] | None = None
    unit: Literal["kw", "mw"] = "mw"
    folder_zone: str | None = None
    # A zip member's time, on the operator's clock, or a reply's Last-Modified.
    written_at: datetime | None = None
    # An operator's file covers a run of days, which settles whether its dates put the day or the month first.
    is_operator_format: bool = False
