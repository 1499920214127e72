"""The files that the inbox lately set aside. Each lies in `rejected/`, beside a note of the reason."""

import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from cp_assets.home import Home

REASON_SUFFIX = ".reason.txt"
# The inbox's folder that has one for each site's meter files.
SITES_FOLDER = "sites"
_SHOWN_SECONDS = 3 * 86400


@dataclass(frozen=True)
class Rejected:
    name: str
    rejected_at: float
    reason: str

    @property
    def warning(self) -> str:
        return f"{self.name} was set aside in rejected/, and its data are not in use. {self.reason}"


def shown_name(relative: Path) -> str:
    """A file's name for messages, which are stored. A utility often names a meter file for the account."""
    if relative.parts[0] != SITES_FOLDER:
        return str(relative)
    from cp_assets.ingest.decode.sheet import masked  # it needs pandas, which `today` does without

    *folders, name = relative.parts
    return str(Path(*folders[:2], *map(masked, [*folders[2:], name])))


def recently_rejected(home: Home) -> list[Rejected]:
    """Of the last three days, and still there."""
    found = []
    for note in sorted(home.rejected.rglob(f"*{REASON_SUFFIX}")):
        with suppress(OSError):
            name, at = str(note.relative_to(home.rejected)).removesuffix(REASON_SUFFIX), note.stat().st_mtime
            if time.time() - at < _SHOWN_SECONDS and (home.rejected / name).exists():
                reason = note.read_text(encoding="utf-8", errors="replace").strip()
                found.append(Rejected(shown_name(Path(name)), at, reason))
    return found
