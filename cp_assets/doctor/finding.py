"""What one check found."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Literal

Status = Literal["ok", "warning", "fault"]


@dataclass(frozen=True)
class Finding:
    """With a `fault`, signals or alerts will be missing or wrong. With a `warning` they may be."""

    check: str
    subject: str
    status: Status
    found: str
    remedy: str | None = None


def in_words(span: timedelta) -> str:
    minutes = max(span / timedelta(minutes=1), 0)
    if minutes < 120:
        return f"{minutes:.0f} min"
    return f"{minutes / 60:.0f} hours" if minutes < 72 * 60 else f"{minutes / 1440:,.0f} days"
