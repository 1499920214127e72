"""What the live loop remembers from one pass to the next."""

from datetime import date, datetime
from typing import Annotated, Literal, TypedDict

from cp_assets.store.schema.columns import ProgramName
from cp_assets.store.schema.issued import OutageKind
from cp_assets.store.schema.table import Table


class LiveInputsRow(TypedDict):
    """One row per program: what its outlooks were last made from. It is stored once every site has been reviewed."""

    program: ProgramName
    settings_version: Annotated[str, "The models' version, and a digest of the rule, the zones and `[signals]`."]
    loads_version: Annotated[str, "A digest of the stored loads, forecasts and official peaks."]
    known: Annotated[str, "The day, the hour, and how far the data reached by the clock."]


LIVE_INPUTS = Table("live_inputs", LiveInputsRow, "program", is_published=True)


class FeedPaceRow(TypedDict):
    """One row per program: its zone's newest load, and whether the next is overdue."""

    program: ProgramName
    actuals_through: Annotated[datetime, "End of the newest load."]
    interval_minutes: Annotated[int, "Its length."]
    is_stalled: Annotated[bool, "Whether the next load is overdue, on a day that could be a peak."]


FEED_PACES = Table("feed_paces", FeedPaceRow, "program", is_published=True)


class FeedArrivalRow(TypedDict):
    """One row per program and each of the latest arrivals of its zone's loads."""

    program: ProgramName
    number: Annotated[int, "0 for the oldest that is kept."]
    age_seconds: Annotated[float, "How old the data had become when it came."]
    step_seconds: Annotated[float, "How much further it brought them."]


FEED_ARRIVALS = Table("feed_arrivals", FeedArrivalRow, "program number", is_published=True)


class OutageRow(TypedDict):
    """One row per program whose signal is out, and whose sites have been told so."""

    program: ProgramName
    kind: Annotated[OutageKind, "no_signal, run_failed or stale_actuals.", "VARCHAR"]


OUTAGES = Table("outages", OutageRow, "program", is_published=True)


class ReviewRow(TypedDict):
    """One row per site, or program with a verdict of its own, that the live loop has reviewed."""

    site: Annotated[str | None, "The site. NULL for a program."]
    program: Annotated[str | None, "The program. NULL for a site."]
    settings_version: Annotated[str | None, "A digest of the settings of its last whole review."]
    fault: Annotated[str | None, "Why its latest review failed, if it did."]
    has_gap: Annotated[
        bool | None, "Whether it went without reviews for a while, and has had none on fresh data since."
    ]


REVIEWS = Table("reviews", ReviewRow, "site program", is_published=True)


class SiteAddressRow(TypedDict):
    """One row per site with addresses of its own. It outlasts the site, which must be told that its plan is void."""

    site: Annotated[str, "The site."]
    variable: Annotated[str, "The environment variable that holds its addresses."]


SITE_ADDRESSES = Table("site_addresses", SiteAddressRow, "site")

Topic = Literal[
    "rejected_file",
    "bad_settings",
    "failing_recipient",
    "shortfall",
    "failed_run",
    "failed_fetch",
    "silent_dagster",
    "failed_review",
    "peak_passed",
]


class NoticeRow(TypedDict):
    """One row per thing that is told only once, and has been told. The row goes when the thing is over."""

    topic: Annotated[Topic, "Such as bad_settings, failing_recipient, shortfall or failed_run.", "VARCHAR"]
    subject: Annotated[str, "The site, program or recipient. Empty if it is about the whole home."]
    day: Annotated[date | None, "The day that it is about, if any."]
    at: Annotated[datetime | None, "When it was told or, for a rejected file, when that was set aside."]
    version: Annotated[str | None, "A digest of what was told, or the id of the message that told it."]


NOTICES = Table("notices", NoticeRow, "topic subject day", is_published=True)

TABLES = (LIVE_INPUTS, FEED_PACES, FEED_ARRIVALS, OUTAGES, REVIEWS, SITE_ADDRESSES, NOTICES)
