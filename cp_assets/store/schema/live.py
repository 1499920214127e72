"""What live operation keeps track of."""

from datetime import date, datetime
from typing import Annotated, TypedDict

from cp_assets.store.schema.columns import (
    LocalDay,
    ModelName,
    ProgramName,
)
from cp_assets.store.schema.issued import Verdict
from cp_assets.store.schema.table import Table


class DayStateRow(TypedDict):
    """One row per program, day and model: whether its stored results still follow from the data and the settings."""

    program: ProgramName
    day: LocalDay
    model: ModelName
    changed_at: Annotated[datetime, "When what it depends on last changed."]
    settings_version: Annotated[str | None, "A digest of the rule, zones, signal settings and sites."]
    code_version: Annotated[int, "The version of the models."]
    stages_left: Annotated[list[str], "The assets that have not been made since."]
    is_wanted: Annotated[bool, "Whether `up` keeps it current: it has been fitted, or new data asked for it."]
    run_after: Annotated[datetime | None, "If only the running day's actuals changed, when a run will take them in."]


DAY_STATES = Table("day_states", DayStateRow, "program day model", is_published=True)


class FetchRow(TypedDict):
    """One row per piece of a feed that was downloaded and stored. `fetch` resumes from it. The products `history`
    and `poll REPORT` mark progress, and a digest that begins with `short:` marks a piece that lacked some days."""

    feed: Annotated[str, "Feed name."]
    zones: Annotated[str, "The zones asked for."]
    product: Annotated[str, "The operator's report."]
    first_day: Annotated[date, "First day covered."]
    last_day: Annotated[date, "Last day covered."]
    fetched_at: Annotated[datetime, "When it was last read."]
    digest: Annotated[str, "SHA-256 of what was read."]


FETCHES = Table("fetches", FetchRow, "feed zones product first_day last_day")


class JobFailureRow(TypedDict):
    """One row per Dagster job whose latest run failed, and per feed whose latest poll by the live loop did."""

    job: Annotated[str, "A program's name, or fetch_ and a feed's. For the live loop, poll_ and a feed's."]
    message: Annotated[str, "The cause."]


JOB_FAILURES = Table("job_failures", JobFailureRow, "job", is_published=True)


class StandingRow(TypedDict):
    """One row per site, or program with no site, and day from today on: what stood at the last live update. The view
    `standing` shows it."""

    site: Annotated[str | None, "The site. NULL for a program that has none."]
    programs: Annotated[list[str], "The site's programs, or the one program."]
    day: LocalDay
    lead_days: Annotated[int, "0 for today, 1 for tomorrow, and so on."]
    verdict: Annotated[Verdict, "act, watch, none or unknown.", "VARCHAR"]
    revision: Annotated[int, "The revision that stands. 0 if no message was called for."]
    window_start: Annotated[datetime | None, "Start of the hours to act in or, for `watch`, of the likely ones."]
    window_end: Annotated[datetime | None, "Their end."]
    probability: Annotated[float | None, "The highest of the programs' chances of a peak."]
    decided_at: Annotated[datetime | None, "When the revision was decided."]
    as_of: Annotated[datetime, "The time of the oldest of the programs' outlooks."]
    message: Annotated[str | None, "The title of the revision's message."]
    program: Annotated[str | None, "The program that the revision was chiefly made for."]
    cut_kw: Annotated[float, "The most that the site is to give in any step."]
    trouble: Annotated[str | None, "What is wrong with the site's settings, if anything is."]


STANDINGS = Table("standings", StandingRow, "day site programs", is_published=True)


class MarkRow(TypedDict):
    """One row per thing that the live loop remembers, as text. It is a copy, for older queries, of `live_inputs`,
    `feed_paces`, `feed_arrivals`, `outages`, `reviews`, `site_addresses` and `notices`."""

    name: Annotated[str, "What it is about, such as the data that a program was last predicted from, or an outage."]
    value: Annotated[str, "A digest, or the kind of outage."]


LIVE_MARKS = Table("live_marks", MarkRow, "name", is_published=True)
