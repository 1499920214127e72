"""The recipients whose last message did not arrive."""

from collections.abc import Collection, Iterable, Mapping

from cp_assets.home import Home
from cp_assets.notify.addresses import Recipient
from cp_assets.store import queries
from cp_assets.store.schema import FAILING_RECIPIENTS, DeliveryRow, FailingRow


def failing_after(
    before: Iterable[FailingRow], attempts: Iterable[DeliveryRow], places: Mapping[str, Mapping[Recipient, str]]
) -> list[FailingRow]:
    """The rows after some more attempts. `places` has each variable's recipients, and any other is forgotten."""
    runs = {row["recipient"]: row for row in before}
    for attempt in attempts:
        name = str(attempt["recipient"])
        run = runs.pop(name, None)
        if not attempt["is_delivered"]:
            runs[name] = FAILING_RECIPIENTS.row(
                recipient=name,
                since=run["since"] if run else attempt["clock_at"],
                last_failed_at=attempt["clock_at"],
                failures=run["failures"] + 1 if run else 1,
                failure=attempt["failure"],
            )
    rows: list[FailingRow] = [
        {**runs[recipient.id], "variable": variable, "place": place}
        for variable, found in places.items()
        for recipient, place in found.items()
        if recipient.id in runs
    ]
    return sorted(rows, key=lambda row: (row["variable"], row["recipient"]))


def note_working(home: Home, recipients: Collection[Recipient]) -> None:
    """Forget the failures of recipients that have taken a test message."""
    if not home.heartbeat.exists():
        return
    with home.warehouse.read() as con:
        failing = {row["recipient"] for row in queries.matching(con, FAILING_RECIPIENTS)}
    if mended := failing & {recipient.id for recipient in recipients}:
        with home.warehouse.write() as con:
            for name in mended:
                queries.remove(con, FAILING_RECIPIENTS, recipient=name)
        home.warehouse.publish()
