"""The words for a recipient that messages do not reach: for `today`, the page, /healthz and the main addresses."""

from collections.abc import Iterable, Iterator

from cp_assets.config.options import URLS_VARIABLE
from cp_assets.config.settings import Settings
from cp_assets.programs.clock import format_time
from cp_assets.store.schema import FailingRow


def lasting(rows: Iterable[FailingRow]) -> list[FailingRow]:
    """One failure can be a hiccup. Only a second in a row calls for a message, or fails the health check."""
    return [row for row in rows if row["failures"] > 1]


def in_words(row: FailingRow, timezone: str) -> str:
    return f"Messages have not reached {row['place']} since {format_time(row['since'], timezone)}: {row['failure']}."


def with_sites(settings: Settings, rows: Iterable[FailingRow]) -> Iterator[tuple[str | None, FailingRow]]:
    """Each row with each site whose own variable holds the recipient, or with None for a main address."""
    owners: dict[str | None, list[str | None]] = {URLS_VARIABLE: [None]}
    for name, site in settings.all_sites.items():
        owners.setdefault(site.alert_urls_variable, []).append(name)
    return ((site, row) for row in rows for site in owners.get(row["variable"], ()))


def fault_lines(settings: Settings, faults: Iterable[tuple[str | None, FailingRow]]) -> list[str]:
    """A line for each fault, which begins with its site if it has one."""
    timezone = settings.timezone
    return [f"{site}: {in_words(row, timezone)}" if site else in_words(row, timezone) for site, row in faults]
