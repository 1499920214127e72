"""A program's season on the page: its peaks so far, what each site gave in them, and the dollars."""

from dataclasses import dataclass
from datetime import date
from itertools import groupby
from operator import itemgetter

from cp_assets.evaluation.savings import Savings, first_open_day, stored_savings
from cp_assets.evaluation.tags import Tag
from cp_assets.programs.calendar import (
    ONE_DAY,
    latest_period,
    peaks_per_year,
    periods_of_year,
    why_ineligible,
    window_of,
    year_of,
)
from cp_assets.programs.clock import format_interval, local_day
from cp_assets.programs.rules import Program
from cp_assets.standing.snapshot import Snapshot
from cp_assets.store import meters, queries, sites
from cp_assets.store.schema import COINCIDENT_PEAKS
from cp_assets.store.scope import Scope


@dataclass(frozen=True)
class Peak:
    """`cuts` has the kW that each site gave, by the plans of the season's basis. A peak that `is_open` can move."""

    rank: int
    day: date
    interval: str
    load_mw: float | None
    cuts: dict[str, float]
    is_open: bool
    is_provisional: bool


@dataclass(frozen=True)
class Season:
    """Out of season it is the last one, and `starts_on` is the next eligible day.

    `earned` leaves out the days from `open_from` on, which cannot be judged yet. `tags` are by site, from its meter.
    """

    year: int
    starts_on: date | None
    is_final: bool
    peaks: list[Peak]
    earned: list[Savings]
    open_from: date
    tags: dict[str, Tag]


def season_of(snapshot: Snapshot, program: Program, day: date) -> Season:
    con, year = snapshot.con, year_of(program, latest_period(program, day).start)
    starts = {period.start for period in periods_of_year(program, year)}
    ranked = [row for row in queries.rows(con, COINCIDENT_PEAKS, Scope(program.name)) if row["period_start"] in starts]
    cuts, own_sites = sites.peak_cuts(con, program.name), snapshot.settings.sites_of(program)
    # A clock that is set back must not show the outcome of a cut that is under way by it.
    open_from = min(first_open_day(con, program, snapshot.now), local_day(snapshot.now, program.timezone))
    peaks = [
        Peak(
            row["rank"],
            row["day"],
            format_interval(row["interval_start"], row["interval_minutes"], program.timezone),
            row["load_mw"],
            {site: cuts[site, row["day"]] for site in own_sites if (site, row["day"]) in cuts},
            row["day"] >= open_from,
            row["is_provisional"],
        )
        for row in ranked
    ]
    earned = [each for each in stored_savings(con, program.name, starts, open_from) if each.site in own_sites]
    coming = (day + n * ONE_DAY for n in range(370)) if window_of(program, day) is None else ()
    starts_on = next((each for each in coming if not why_ineligible(program, each)), None)
    is_final = all(row["is_final"] for row in ranked)
    return Season(year, starts_on, is_final, peaks, earned, open_from, _tags(snapshot, program, year))


def _tags(snapshot: Snapshot, program: Program, year: int) -> dict[str, Tag]:
    """Of the sites whose meter has been read in some peak."""
    by_site = groupby(meters.peaks_of_year(snapshot.con, program.name, year), itemgetter("site"))
    own_sites = snapshot.settings.all_sites
    tags = {site: Tag.of(list(peaks), peaks_per_year(program)) for site, peaks in by_site if site in own_sites}
    return {site: tag for site, tag in tags.items() if tag.peaks_read}
