"""The sites' meter readings, and what they show of the peaks and of the cuts."""

from datetime import datetime
from typing import Annotated, TypedDict

from cp_assets.store.schema.columns import IntervalMinutes, IntervalStart, LocalDay, RankedPeak, SiteName
from cp_assets.store.schema.table import Table

ErrorKw = Annotated[float | None, "The baseline's root mean square error on its like days. NULL with under three."]


class SiteLoadRow(TypedDict):
    """One row per site and interval of its meter. A later file replaces the intervals that it covers."""

    site: SiteName
    interval_start: IntervalStart
    interval_minutes: IntervalMinutes
    load_kw: Annotated[float | None, "Mean load over the interval. NULL if screening set the reading aside."]
    flag: Annotated[str | None, "Why it was set aside: spike or dropout."]
    flagged_kw: Annotated[float | None, "The reading that was set aside."]


SITE_LOADS = Table("site_loads", SiteLoadRow, "site interval_start")


class SiteMeterRow(TypedDict):
    """One row per site that has meter data: when they last changed, and what a run last made of them."""

    site: SiteName
    changed_at: Annotated[datetime | None, "When an import last changed `site_loads`. NULL with only a `load_file`."]
    measured_from: Annotated[str | None, "A digest of the inputs of the last run that made the site's `site_peaks`."]
    problem: Annotated[str | None, "Why that run could not measure the site, if it could not."]


SITE_METERS = Table("site_meters", SiteMeterRow, "site", is_published=True)


class SitePeakRow(RankedPeak):
    """One row per site with meter data and coincident peak: what was planned, what the meter read, and the baseline.
    NULL means unknown."""

    site: SiteName
    year: Annotated[int, "The year in which the program's season starts."]
    is_official: Annotated[bool, "Whether the peak comes from official_peaks."]
    is_final: Annotated[bool, "Whether the peak can no longer change."]
    planned_kw: Annotated[float | None, "The cut by the plan that was sent in time. NULL if the day had no such plan."]
    metered_kw: Annotated[float | None, "The site's mean load in the peak. NULL if a reading is missing."]
    baseline_kw: Annotated[float | None, "What it would have drawn with no cut."]
    error_kw: ErrorKw
    possible_kw: Annotated[float | None, "The most that it could have cut then, by its settings and the baseline."]
    is_live: Annotated[bool, "Whether `up` was planning for the site by then."]
    peaks_per_year: Annotated[int, "The tag is the mean load over this many peaks."]
    dollars_per_kw_year: Annotated[float | None, "The site's rate for that year, if it has one."]
    note: Annotated[str | None, "Why a figure is unknown, or less sure than usual."]


SITE_PEAKS = Table("site_peaks", SitePeakRow, "site program period_start rank", is_published=True)


class SiteCutRow(TypedDict):
    """One row per site with meter data and day for which a cut was sent in time: how much of it the meter shows."""

    site: SiteName
    day: LocalDay
    program: Annotated[str, "The program that the plan was chiefly made for. Its costs are booked there."]
    year: Annotated[int, "The year in which that program's season starts."]
    window_start: Annotated[datetime, "Start of the first step of the cut."]
    window_end: Annotated[datetime, "End of the last."]
    planned_kw: Annotated[float, "The planned cut, as a mean over its steps."]
    measured_kw: Annotated[float | None, "The baseline less the meter, over those steps. NULL if either is unknown."]
    error_kw: ErrorKw
    is_short: Annotated[bool, "Whether the cut was under half the plan, and short by over twice `error_kw`."]
    cost_dollars: Annotated[float, "The plan's cost. If the cut was short by over twice `error_kw`, its share of that."]


SITE_CUTS = Table("site_cuts", SiteCutRow, "site day", is_published=True)

TABLES = (SITE_LOADS, SITE_METERS, SITE_PEAKS, SITE_CUTS)
