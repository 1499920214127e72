"""The time that decides what "today" is."""

import os
from datetime import UTC, datetime
from pathlib import Path

CLOCK_VARIABLE = "CP_ASSETS_CLOCK"


def now() -> datetime:
    """The real time or, to replay past days, the ISO time in the file that $CP_ASSETS_CLOCK names."""
    if path := os.environ.get(CLOCK_VARIABLE):
        return datetime.fromisoformat(Path(path).read_text(encoding="utf-8").strip()).astimezone(UTC)
    return datetime.now(UTC)
