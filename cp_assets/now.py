"""The time that decides what "today" is."""

import os
from datetime import UTC, datetime
from pathlib import Path

from cp_assets.errors import UserError

CLOCK_VARIABLE = "CP_ASSETS_CLOCK"


def now() -> datetime:
    """The real time or, to replay past days, the ISO time in the file that $CP_ASSETS_CLOCK names."""
    if path := os.environ.get(CLOCK_VARIABLE):
        try:
            return datetime.fromisoformat(Path(path).read_text(encoding="utf-8").strip()).astimezone(UTC)
        except (OSError, ValueError):
            raise UserError(f"{CLOCK_VARIABLE} must name a file that holds an ISO time. Correct or unset it.") from None
    return datetime.now(UTC)
