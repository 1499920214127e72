"""Reading pieces and storing them in batches, with each report failing apart from the others."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import date, datetime
from time import monotonic

from cp_assets.errors import NoLoads, UserError
from cp_assets.ingest.feeds.ledger import SHORT, Ledger
from cp_assets.ingest.feeds.pieces import DAY, FetchRange, Piece, Report
from cp_assets.ingest.feeds.source import Source
from cp_assets.ingest.importing import store_parsed
from cp_assets.ingest.parsing import IN_THE_FUTURE, Parsed
from cp_assets.now import now
from cp_assets.programs.calendar import days_between

# A report is given up after this many failures in a row, or once this many days in a row have nothing.
_MOST_FAILURES, _MOST_EMPTY_DAYS = 2, 120
# What an operator lacks after this long is not on its way.
_NEVER_AFTER = 14 * DAY


@dataclass
class Fetched:
    """`notes` say what cannot be had, and `problems` what should have come but did not.

    `warnings` are the problems of reports that signals can do without.
    """

    pieces: int = 0
    already_done: int = 0
    values: int = 0
    pieces_left: int = 0
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Wanted:
    report: Report
    piece: Piece


class Download:
    """Each store screens weeks of loads and publishes, so pieces wait up to `batch_seconds` to be stored together."""

    def __init__(self, source: Source, ledger: Ledger, *, queue_new_days: bool, batch_seconds: float = 20) -> None:
        self.source, self.ledger, self.result = source, ledger, Fetched()
        self.failed: set[str] = set()
        self._queue_new_days, self._batch_seconds = queue_new_days, batch_seconds
        self._failures: Counter[str] = Counter()
        self._empty_days: Counter[str] = Counter()
        self._lacking: dict[str, set[date]] = defaultdict(set)
        self._files: list[Parsed] = []
        self._records: list[tuple[Piece, str, datetime]] = []

    def plan(self, report: Report, asked: FetchRange, skip_read_since: datetime | None = None) -> list[Wanted]:
        """The pieces that are not done, newest first."""
        try:
            planned = self.source.plan(report, asked)
        except UserError as error:
            self._fail(report, str(error))
            return []
        self._note(text for text in planned if isinstance(text, str))
        pieces = sorted((piece for piece in planned if isinstance(piece, Piece)), key=lambda p: p.last, reverse=True)
        wanted = [Wanted(report, piece) for piece in pieces if not self.ledger.is_done(piece, skip_read_since)]
        self.result.already_done += len(pieces) - len(wanted)
        return wanted

    def run(self, wanted: list[Wanted], goes_on: Callable[[int, Wanted], bool] = lambda *_: True) -> None:
        """`goes_on` is asked before each piece, with its place in the list. What was read is stored, come what may."""
        store_at = monotonic() + self._batch_seconds
        try:
            for place, each in enumerate(wanted):
                if self._is_given_up(each.report):
                    continue
                if not goes_on(place, each):
                    self.result.pieces_left = len(wanted) - place
                    break
                self._read(each.report, each.piece)
                if monotonic() > store_at:
                    self._store()
                    store_at = monotonic() + self._batch_seconds
        finally:
            self._store()

    def finish(self) -> Fetched:
        self._note(
            f"{self.source.feed.title} gave no {name} for {_in_words(days)}"
            + (", so older days were not asked for." if self._empty_days[name] > _MOST_EMPTY_DAYS else ".")
            for name, days in self._lacking.items()
        )
        return self.result

    @property
    def has_lost_loads(self) -> bool:
        """Whether a report of actuals or forecasts failed."""
        return any(report.name in self.failed and report.kind != "official" for report in self.source.feed.reports)

    def _is_given_up(self, report: Report) -> bool:
        return self._failures[report.name] >= _MOST_FAILURES or self._empty_days[report.name] > _MOST_EMPTY_DAYS

    def _note(self, texts: Iterable[str]) -> None:
        self.result.notes = list(dict.fromkeys([*self.result.notes, *texts]))

    def _fail(self, report: Report, problem: str) -> None:
        self.failed.add(report.name)
        listed = self.result.warnings if report.is_optional else self.result.problems
        if (text := f"{report.name}: {problem}") not in listed:
            listed.append(text)

    def _read(self, report: Report, piece: Piece) -> None:
        asked_at = now()
        try:
            files, digest = self.source.read(report, piece.read)
        except NoLoads as error:
            self._absent(report, piece, error)
            return
        except UserError as error:
            self._failures[report.name] += 1
            self._fail(report, str(error))
            return
        self._failures[report.name] = self._empty_days[report.name] = 0
        self.result.pieces += 1
        ahead = [f"{report.name}: {note}" for file in files for note in file.notes if IN_THE_FUTURE in note]
        self.result.warnings += ahead[:1]
        digest = SHORT + digest if self._is_short(report, piece, files) else digest
        if not self.ledger.has_read(piece, digest):
            self._files += files
        self._records.append((piece, digest, asked_at))

    def _absent(self, report: Report, piece: Piece, error: NoLoads) -> None:
        if piece.last < self.source.day_of(now() - _NEVER_AFTER) and report.kind != "official":
            days = list(days_between(piece.first, piece.last))
            self._empty_days[report.name] += len(set(days) - self._lacking[report.name])
            self._lacking[report.name].update(days)
            if self.result.pieces or self.result.already_done:
                self._records.append((piece, SHORT, now()))
        elif piece.is_due:
            self._fail(report, f"{error} It was due for {_in_words(set(days_between(piece.first, piece.last)))}.")

    def _is_short(self, report: Report, piece: Piece, files: list[Parsed]) -> bool:
        """Whether a piece of several days lacks one that is over. Those that are long over are noted."""
        if piece.first == piece.last:
            return False
        timezone, today = self.source.timezone, self.source.day_of(now())
        starts = (series.rows["interval_start"].drop_duplicates() for file in files for series in file.series)
        held = {day for times in starts for day in times.dt.tz_convert(timezone).dt.date.unique()}
        missing = set(days_between(piece.first, min(piece.last, today - DAY))) - held
        if old := {day for day in missing if day < today - max(_NEVER_AFTER, report.late_after)}:
            self._lacking[report.name] |= old
        return bool(missing)

    def _store(self) -> None:
        files, records, self._files, self._records = self._files, self._records, [], []
        if files:
            # Pieces come newest first, and where they overlap the one that is stored last counts.
            self.result.values += store(self.source, files[::-1], queue_new_days=self._queue_new_days)
        self.ledger.record(records)


def store(source: Source, files: list[Parsed], *, queue_new_days: bool) -> int:
    """Returns how many values were new or revised."""
    stored = store_parsed(source.home, source.settings, files, queue_new_days=queue_new_days)
    return sum(sum(count) for file in stored for count in file.counts)


def _in_words(days: set[date]) -> str:
    first, last = min(days), max(days)
    return str(first) if first == last else f"{len(days):,} days from {first} to {last}"
