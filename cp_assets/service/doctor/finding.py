"""What one check found."""

from dataclasses import dataclass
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
