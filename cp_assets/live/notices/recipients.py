"""Telling the operator that messages do not reach a recipient."""

from collections.abc import Iterable

from cp_assets.config.options import URLS_VARIABLE
from cp_assets.live.deciding.outbox import Outbox
from cp_assets.live.notices.telling import and_others, tell_operator
from cp_assets.notify.addresses import recipients_in
from cp_assets.programs.calendar import ONE_DAY
from cp_assets.standing.delivery_faults import fault_lines, lasting, with_sites
from cp_assets.store.schema import FailingRow

_MOST_LISTED = 20


def tell_of_failing_recipients(outbox: Outbox, failing: Iterable[FailingRow]) -> None:
    """One message to the main addresses for all the new faults. A recipient is named at most once a day."""
    notices = outbox.record.state.notices
    day_ago = outbox.now - ONE_DAY
    for told in notices.about("failing_recipient"):
        if told["at"] and told["at"] < day_ago:
            notices.forget("failing_recipient", told["subject"])
    recent = (row for row in lasting(failing) if row["last_failed_at"] > day_ago)
    new = [row for row in recent if not notices.get("failing_recipient", row["recipient"])]
    main = {recipient.id for recipient in recipients_in(URLS_VARIABLE)} if new else set()
    faults = list(with_sites(outbox.settings, new))
    if not (faults and main - {row["recipient"] for row in new}):  # or nobody is left to tell
        return
    for row in new:
        notices.note("failing_recipient", outbox.now, row["recipient"])
    lines = fault_lines(outbox.settings, faults[:_MOST_LISTED])
    lines.append("Each message is tried again until its day ends. `cp-assets test-alert` tries every address.")
    title = f"NOT DELIVERED: {and_others([site or 'a main address' for site, _ in faults])}"
    tell_operator(outbox, "delivery_failed", title, lines)
