"""What the live loop remembers from one pass to the next."""

from dataclasses import dataclass, field
from datetime import date, datetime

from cp_assets.standing.pace import Pace, read_paces
from cp_assets.store import queries
from cp_assets.store.database.warehouse import Connection
from cp_assets.store.schema import (
    FEED_ARRIVALS,
    FEED_PACES,
    LIVE_INPUTS,
    NOTICES,
    OUTAGES,
    REVIEWS,
    SITE_ADDRESSES,
    LiveInputsRow,
    NoticeRow,
    OutageKind,
    ReviewRow,
    Topic,
)
from cp_assets.store.schema.marks import StateRows

# A site and None, or None and a program.
AudienceKey = tuple[str | None, str | None]


@dataclass
class Notices:
    """The things that are told only once, and have been. Each has a topic, and maybe a subject and a day."""

    rows: dict[tuple[Topic, str, date | None], NoticeRow] = field(default_factory=dict)

    def get(self, topic: Topic, subject: str = "", day: date | None = None) -> NoticeRow | None:
        return self.rows.get((topic, subject, day))

    def about(self, topic: Topic) -> list[NoticeRow]:
        return [row for row in self.rows.values() if row["topic"] == topic]

    def note(
        self, topic: Topic, at: datetime, subject: str = "", day: date | None = None, version: str | None = None
    ) -> None:
        self.rows[topic, subject, day] = {"topic": topic, "subject": subject, "day": day, "at": at, "version": version}

    def forget(self, topic: Topic, subject: str = "", day: date | None = None) -> bool:
        """Returns whether it had been told."""
        return self.rows.pop((topic, subject, day), None) is not None


@dataclass
class LiveState:
    """The rows of the loop's own tables. `inputs`, `paces` and `outages` are by program, and `addresses` by site.

    A row is replaced and never changed, so that `as_rows` shows what has to be stored.
    """

    inputs: dict[str, LiveInputsRow] = field(default_factory=dict)
    paces: dict[str, Pace] = field(default_factory=dict)
    outages: dict[str, OutageKind] = field(default_factory=dict)
    reviews: dict[AudienceKey, ReviewRow] = field(default_factory=dict)
    addresses: dict[str, str] = field(default_factory=dict)
    notices: Notices = field(default_factory=Notices)

    @classmethod
    def read(cls, con: Connection, *, has_addresses: bool = False) -> "LiveState":
        """The addresses are not published, so they are read only where they are asked for."""
        addresses = queries.matching(con, SITE_ADDRESSES) if has_addresses else []
        return cls(
            inputs={row["program"]: row for row in queries.matching(con, LIVE_INPUTS)},
            paces=read_paces(con),
            outages={row["program"]: row["kind"] for row in queries.matching(con, OUTAGES)},
            reviews={(row["site"], row["program"]): row for row in queries.matching(con, REVIEWS)},
            addresses={row["site"]: row["variable"] for row in addresses},
            notices=Notices(
                {(row["topic"], row["subject"], row["day"]): row for row in queries.matching(con, NOTICES)}
            ),
        )

    def as_rows(self) -> StateRows:
        return {
            LIVE_INPUTS: list(self.inputs.values()),
            FEED_PACES: [pace.as_row(program) for program, pace in self.paces.items()],
            FEED_ARRIVALS: [row for program, pace in self.paces.items() for row in pace.arrival_rows(program)],
            OUTAGES: [{"program": program, "kind": kind} for program, kind in self.outages.items()],
            REVIEWS: list(self.reviews.values()),
            SITE_ADDRESSES: [{"site": site, "variable": variable} for site, variable in self.addresses.items()],
            NOTICES: list(self.notices.rows.values()),
        }

    def is_stalled(self, program: str) -> bool:
        return program in self.paces and self.paces[program].is_stalled
