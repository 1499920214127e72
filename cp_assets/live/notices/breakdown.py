"""Telling the recipients that no alert can be made, and that the fault is gone. Nothing of it can be stored."""

from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from cp_assets.config.settings import Settings
from cp_assets.home import Home
from cp_assets.notify.addresses import URLS_VARIABLE, recipients, variables
from cp_assets.notify.unrecorded import BreakdownNotices

_MOST_WAIT_SECONDS = 5


@dataclass
class Breakdown:
    """What knows who has been told. A file in the home keeps that across a restart.

    A full disk still has room for an empty file, which stands for everyone.
    """

    _notices: BreakdownNotices = field(default_factory=BreakdownNotices)
    _told: list[str] | None = None

    def tell(self, home: Home, problem: str | None, settings: Settings | None, wait_seconds: float) -> None:
        """Call this after each pass. `settings` are the last that could be read."""
        path = home.path / ".breakdown"
        if not (problem or self._told or path.exists() or self._notices.has_news):
            return
        names = variables(settings) if settings else [URLS_VARIABLE]
        before = _read_told(path, names) if self._told is None else self._told
        self._told = self._notices.tell(problem, names, before, min(wait_seconds, _MOST_WAIT_SECONDS))
        with suppress(OSError):
            if not self._told:
                path.unlink(missing_ok=True)
            elif self._told != before:
                path.write_text(" ".join(self._told), encoding="utf-8")


def _read_told(path: Path, names: list[str]) -> list[str]:
    try:
        return path.read_text(encoding="utf-8").split() or [recipient.id for recipient in recipients(names)]
    except OSError:
        return []
