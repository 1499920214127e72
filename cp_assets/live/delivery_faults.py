"""Saying that messages do not reach a recipient: in `today`, on the page, in /healthz and to the main addresses."""

from collections.abc import Iterable, Iterator
from datetime import datetime

from cp_assets.config.options import URLS_VARIABLE
from cp_assets.config.settings import Settings
from cp_assets.live.outbox import Outbox
from cp_assets.programs.calendar import ONE_DAY
from cp_assets.programs.clock import format_time, local_day
from cp_assets.store.schema import FailingRow

_TOLD = "told of failing/"
_MOST_LISTED = 20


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


def tell_of_failing_recipients(outbox: Outbox, failing: Iterable[FailingRow]) -> None:
    """One message to the main addresses for all the new faults. A recipient is named at most once a day."""
    from cp_assets.notify.addresses import recipients_in  # apprise is slow to import

    marks, day_ago = outbox.record.state.others, outbox.now - ONE_DAY
    for name in [name for name in marks if name.startswith(_TOLD) and datetime.fromisoformat(marks[name]) < day_ago]:
        del marks[name]
    new = [row for row in lasting(failing) if _TOLD + row["recipient"] not in marks and row["last_failed_at"] > day_ago]
    main = {recipient.id for recipient in recipients_in(URLS_VARIABLE)} if new else set()
    faults = list(with_sites(outbox.settings, new))
    if not (faults and main - {row["recipient"] for row in new}):  # or nobody is left to tell
        return
    marks.update({_TOLD + row["recipient"]: outbox.now.isoformat() for row in new})
    others = f" and {len(faults) - 1} more" if len(faults) > 1 else ""
    lines = fault_lines(outbox.settings, faults[:_MOST_LISTED])
    lines.append("Each message is tried again until its day ends. `cp-assets test-alert` tries every address.")
    day = local_day(outbox.now, outbox.settings.timezone)
    outbox.add_notice("delivery_failed", day, [], f"NOT DELIVERED: {faults[0][0] or 'a main address'}{others}", lines)
