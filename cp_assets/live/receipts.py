"""Recording that a controller got a plan, which then counts as sent.

The page and the gateways take no lock on the warehouse. They leave small files, which the next pass stores.
"""

import json
import threading
import uuid
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime
from typing import NamedTuple

from cp_assets.files import write_text
from cp_assets.home import Home
from cp_assets.log import log_failure
from cp_assets.now import now
from cp_assets.programs.calendar import ONE_DAY
from cp_assets.store import deliveries
from cp_assets.store.schema import PLAN_RECEIPTS, ReceiptRow, Way

_FOLDER = "receipts"


class PlanId(NamedTuple):
    site: str
    day: date
    revision: int


class Receipts:
    """What notes the plans that went out by one way. Only the first receipt of each revision is written."""

    def __init__(self, home: Home, way: Way) -> None:
        self._folder, self._way = home.path / _FOLDER, way
        self._lock = threading.Lock()
        self._noted: set[PlanId] = set()

    def note(self, plans: Iterable[PlanId]) -> None:
        with self._lock:
            if not (new := {plan for plan in plans if plan.revision and plan not in self._noted}):
                return
            time = now()
            rows = [[*plan, self._way, time] for plan in new]
            try:
                self._folder.mkdir(exist_ok=True)
                write_text(self._folder / f"{uuid.uuid4().hex}.json", json.dumps(rows, default=str))
            except OSError as error:  # the controller must get its answer all the same
                log_failure("Noting that a plan was fetched", error)
                return
            oldest = time.date() - 2 * ONE_DAY
            self._noted = {plan for plan in self._noted if plan.day >= oldest} | new


def store_receipts(home: Home) -> None:
    """Move the waiting receipts into the warehouse. Doing so twice, after a crash, adds nothing."""
    if not (files := list((home.path / _FOLDER).glob("[!.]*.json"))):
        return
    rows: list[ReceiptRow] = []
    for file in files:
        with suppress(OSError, ValueError, TypeError):
            rows += [_row(*cells) for cells in json.loads(file.read_text(encoding="utf-8"))]
    with home.warehouse.write() as con:
        deliveries.add_receipts(con, rows)
    for file in files:
        file.unlink(missing_ok=True)


def _row(site: str, day: str, revision: int, way: Way, time: str) -> ReceiptRow:
    received_at = datetime.fromisoformat(time)
    return PLAN_RECEIPTS.row(
        site=site, day=date.fromisoformat(day), revision=revision, way=way, received_at=received_at
    )
