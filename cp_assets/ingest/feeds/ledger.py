"""What the table `fetches` remembers: the pieces that were read, each report's last poll, and history still to come."""

from collections import defaultdict
from datetime import date, datetime, timedelta

from cp_assets.ingest.feeds.pieces import DAY, HOUR, Piece, Report
from cp_assets.ingest.feeds.source import Source
from cp_assets.now import now
from cp_assets.programs.calendar import days_between
from cp_assets.programs.clock import local_time
from cp_assets.store import queries
from cp_assets.store.schema import FETCHES
from cp_assets.store.schema.live import FetchRow

# Rows that hold only a time have this for their days.
_NO_DAY = date(1970, 1, 1)
_POLL, _HISTORY = "poll", "history"
# A digest begins with this if the piece lacked some of its days. Such a piece never settles.
SHORT = "short:"


class Ledger:
    """A row counts if it was for all of the source's zones. It is read once, and does not see its own writes."""

    def __init__(self, source: Source) -> None:
        self._source, self._zones = source, sorted(zone.name for zone in source.zones)
        with source.home.warehouse.read() as con:
            self._of_feed = queries.matching(con, FETCHES, feed=source.name)
        self._own = [row for row in self._of_feed if set(row["zones"].split()) >= set(self._zones)]
        self._by_day: dict[tuple[str, date], list[FetchRow]] = defaultdict(list)
        for row in self._own:
            for day in days_between(row["first_day"], row["last_day"]):
                self._by_day[row["product"], day].append(row)

    def is_done(self, piece: Piece, or_read_since: datetime | None = None) -> bool:
        current, refresh, timezone = now(), timedelta(minutes=piece.refresh_minutes), self._source.timezone

        def is_enough(row: FetchRow, day: date) -> bool:
            read_at, settles_at = row["fetched_at"], local_time(day + (1 + piece.settle_days) * DAY, timezone) + HOUR
            is_settled = (piece.is_fixed or read_at >= settles_at) and not row["digest"].startswith(SHORT)
            is_fresh = read_at <= current < read_at + refresh
            return is_settled or is_fresh or (or_read_since is not None and read_at >= or_read_since)

        return all(
            any(is_enough(row, day) for row in self._by_day.get((piece.product, day), ()))
            for day in days_between(piece.first, piece.last)
        )

    def has_read(self, piece: Piece, digest: str) -> bool:
        """Whether the piece was the same the last time."""
        rows = self._by_day.get((piece.product, piece.last), [])
        return bool(rows) and max(rows, key=lambda row: row["fetched_at"])["digest"] == digest

    def record(self, pieces: list[tuple[Piece, str, datetime]]) -> None:
        """Each with its digest and the time at which it was asked for."""
        self._put([self._row(p.product, at, p.first, p.last, digest) for p, digest, at in pieces])

    def last_polls(self, reports: list[Report]) -> dict[str, datetime]:
        """When each report was last polled with no problem.

        One that never was takes the time of the feed's last record. That is stored at once, since the other reports'
        new records would otherwise hide how far back it has to go.
        """
        times = {row["product"]: row["fetched_at"] for row in sorted(self._own, key=lambda row: row["fetched_at"])}
        polls = [row for row in self._of_feed if row["product"].partition(" ")[0] == _POLL]
        unknown = min((row["fetched_at"] for row in _newest_of_each(polls)), default=None) or max(
            (row["fetched_at"] for row in self._of_feed), default=now() - DAY
        )
        names = {report.name: f"{_POLL} {report.name}" for report in reports}
        self._put([self._row(product, unknown) for product in names.values() if product not in times])
        return {name: times.get(product, unknown) for name, product in names.items()}

    def polled(self, report: Report, at: datetime) -> None:
        self._put([self._row(f"{_POLL} {report.name}", at)])

    @property
    def history_begun_at(self) -> datetime | None:
        """None unless a fetch has left some of the history to the polls."""
        return max((row["fetched_at"] for row in self._of_feed if row["product"] == _HISTORY), default=None)

    def begin_history(self) -> None:
        self._put([self._row(_HISTORY, now())])

    def end_history(self) -> None:
        with self._source.home.warehouse.write() as con:
            queries.remove(con, FETCHES, feed=self._source.name, product=_HISTORY)

    def _row(
        self, product: str, at: datetime, first: date = _NO_DAY, last: date = _NO_DAY, digest: str = ""
    ) -> FetchRow:
        return {
            "feed": self._source.name,
            "zones": " ".join(self._zones),
            "product": product,
            "first_day": first,
            "last_day": last,
            "fetched_at": at,
            "digest": digest,
        }

    def _put(self, rows: list[FetchRow]) -> None:
        if rows:
            with self._source.home.warehouse.write() as con:
                queries.put(con, FETCHES, rows)


def _newest_of_each(rows: list[FetchRow]) -> list[FetchRow]:
    return list({row["product"]: row for row in sorted(rows, key=lambda row: row["fetched_at"])}.values())
