"""What the user tells the importer, for files that do not say it themselves."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Hints:
    zone: str | None = None
    folder_zone: str | None = None
    timezone: str | None = None
    hour_ending: bool = False
    date_order: Literal["mdy", "dmy"] | None = None
    decimal: Literal["point", "comma"] | None = None
