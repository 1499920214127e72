"""Peaks, signals, scores and schedules."""

from datetime import date, datetime
from typing import Annotated, TypedDict

from cp_assets.store.schema.columns import (
    SIGNAL_KEY,
    AsOf,
    IntervalMinutes,
    IntervalStart,
    IsApproximate,
    IsProvisional,
    IsSimulated,
    LoadMw,
    LocalDay,
    ModelName,
    ProgramName,
    RankedPeak,
    SignalKey,
    SiteName,
    UsedIssue,
    VintageName,
)
from cp_assets.store.schema.table import Table


class DailyPeakRow(TypedDict):
    """One row per program and day with actuals: the day's highest load. Written with `coincident_peaks`."""

    program: ProgramName
    day: LocalDay
    is_eligible: Annotated[bool, "Whether the day can be a coincident peak."]
    interval_start: IntervalStart
    interval_minutes: IntervalMinutes
    load_mw: LoadMw
    hourly_load_mw: Annotated[float, "The day's highest hourly load."]
    is_approximate: IsApproximate
    hours_missing: Annotated[int, "Hours of the day that have no actual."]
    actuals_through: Annotated[datetime, "End of the day's last actual."]
    is_provisional: IsProvisional


DAILY_PEAKS = Table("daily_peaks", DailyPeakRow, "program day", is_published=True)


class CoincidentPeakRow(RankedPeak):
    """One row per program, period and rank: the highest eligible days so far, or the official peaks."""

    hour_ending: Annotated[int, "1 to 24, on the program's clock."]
    load_mw: Annotated[float | None, "Mean load over the interval."]
    is_final: Annotated[bool, "Whether the peak is official, or is metered and its period has all its actuals."]
    is_approximate: IsApproximate
    is_official: Annotated[bool, "Whether the row comes from official_peaks."]
    computed_day: Annotated[
        date | None, "The day of this rank by our actuals. It differs from `day` only in an official row."
    ]
    computed_interval_start: Annotated[datetime | None, "Its interval."]
    computed_load_mw: Annotated[float | None, "Its load."]
    is_simulated: IsSimulated
    is_provisional: IsProvisional


COINCIDENT_PEAKS = Table("coincident_peaks", CoincidentPeakRow, "program period_start rank", is_published=True)


class SignalRow(SignalKey):
    """One row per program, day, vintage and model: the chance of a coincident peak, and the alert."""

    issued_at: UsedIssue
    actuals_through: Annotated[datetime | None, "End of the last actual used."]
    p_running: Annotated[float, "Chance that the day enters the running list of peaks."]
    p_ranks: Annotated[list[float], "The same for each rank, highest first. They add up to p_running."]
    p_final: Annotated[float | None, "Chance that the day is on the list when the period ends. NULL for `paper`."]
    strategy: Annotated[str, "The strategy behind is_alert."]
    p_strategy: Annotated[float, "The probability that the strategy acts on."]
    cutoff: Annotated[float, "The least p_strategy that alerts."]
    is_alert: Annotated[bool, "Whether to curtail."]
    color: Annotated[str | None, "red, orange, yellow or green, from p_strategy. NULL below the program's floor."]
    load_to_beat_mw: Annotated[float, "The load that the strategy asks the day to pass. For p_final, the median one."]
    peak_p05_mw: Annotated[float, "5th percentile of the day's peak."]
    peak_p50_mw: Annotated[float, "Its median."]
    peak_p95_mw: Annotated[float, "Its 95th percentile."]
    window_start: Annotated[datetime, "Start of the best curtailment window among the hours not over at `as_of`."]
    window_end: Annotated[datetime, "Its end."]
    p_window: Annotated[float, "Chance that the window holds the day's peak."]
    p_passed: Annotated[float, "Chance that the day's peak lies in an hour that was over at `as_of`."]
    days_left: Annotated[int, "Eligible days of the period after this one."]
    days_missing: Annotated[int, "Earlier eligible days of the period that are over but lack some actuals."]
    note: Annotated[str | None, "A reason for caution, if any."]
    is_simulated: IsSimulated
    as_of: AsOf
    has_forecast: Annotated[bool, "False if the day had no forecast, and was predicted from recent loads alone."]
    history_years: Annotated[float | None, "Past years of actuals for the period's days. Under five is thin."]
    peaks_to_come: Annotated[float | None, "How many of the period's peaks are expected on later days."]
    interval_shares: Annotated[
        str | None, "If the program settles on less than an hour: each interval's share of its hour's chance, as JSON."
    ]
    p_bad_reading: Annotated[float | None, "Chance that the latest hourly load is wrong. NULL unless it is in doubt."]
    doubted: Annotated[str | None, "The day's loads that were doubted or left out, in words."]


# The columns that format 3 added to a signal.
ADDED_TO_SIGNALS = "peaks_to_come interval_shares p_bad_reading doubted"


CP_SIGNALS = Table("cp_signals", SignalRow, SIGNAL_KEY, is_published=True)


class HourRow(SignalKey):
    """One row per signal and hour: the chance that the day's peak falls in that hour."""

    interval_start: IntervalStart
    probability: Annotated[float, "A day's hours add up to 1."]
    p_final: Annotated[
        float | None, "Chance that the hour is a coincident peak when the period ends. NULL for `paper`."
    ]


PEAK_HOUR_PROBABILITIES = Table("peak_hour_probabilities", HourRow, f"{SIGNAL_KEY} interval_start", is_published=True)


class SkippedRow(SignalKey):
    """One row per signal that an eligible day lacks, or has only without a forecast. Written with `marginals`."""

    reason: Annotated[str, "no_forecast or short_history."]
    detail: Annotated[str, "The reason in words."]


SKIPPED_DAYS = Table("skipped_days", SkippedRow, SIGNAL_KEY, is_published=True)


class SignalScoreRow(SignalKey):
    """One row per signal: every strategy's verdict, and how good the forecast was. Written with `scores`."""

    p_running: Annotated[float, "As in cp_signals."]
    p_final: Annotated[float | None, "As in cp_signals."]
    is_alert: Annotated[bool, "As in cp_signals."]
    peak_p05_mw: Annotated[float, "Percentile 5 of the day's peak."]
    peak_p25_mw: Annotated[float, "Percentile 25 of the day's peak."]
    peak_p50_mw: Annotated[float, "Percentile 50 of the day's peak."]
    peak_p75_mw: Annotated[float, "Percentile 75 of the day's peak."]
    peak_p95_mw: Annotated[float, "Percentile 95 of the day's peak."]
    strategy_alerts: Annotated[
        list[int], "1 for an alert: default, then 1aS, 1aC, 1bS and so on to 3dC, then baseline.", "TINYINT[]"
    ]
    strategy_colors: Annotated[list[int], "In the same order: 0 for none, then 1 to 4 for red to green.", "TINYINT[]"]
    crps_mw: Annotated[float | None, "CRPS of the day's peak. NULL, like the next two, until the day is over."]
    hour_rank_error: Annotated[float | None, "How many hours were likelier than the true peak hour, at most 4."]
    window_hits: Annotated[list[float], "1 if the best window of 1 to 6 hours held the peak."]


SIGNAL_SCORES = Table("signal_scores", SignalScoreRow, SIGNAL_KEY)


class ScoreRow(TypedDict):
    """One row per program, year, vintage, model and strategy: the backtest's figures, for the stored signals."""

    program: ProgramName
    year: Annotated[int, "The year in which the season starts."]
    vintage: VintageName
    model: ModelName
    strategy: Annotated[str, "default, 1aS to 3dC, or baseline."]
    is_complete: Annotated[bool, "Whether every eligible day has all its actuals."]
    days: Annotated[int, "Days with a stored signal."]
    days_without_signal: Annotated[int, "Eligible days that are over without one. A peak among them counts as missed."]
    true_peaks: Annotated[int, "Peaks so far."]
    alerts: Annotated[int, "Days with an alert."]
    caught: Annotated[int, "Peaks with an alert."]
    alerts_by_color: Annotated[list[int], "Red, orange, yellow, green."]
    caught_by_color: Annotated[list[int], "The same for the peaks caught."]
    missed_days: Annotated[str, "The peaks with no alert, separated by spaces."]
    alert_rank_errors: Annotated[list[int], "Alerts whose peak hour had a rank error of 0 to 4."]
    caught_rank_errors: Annotated[list[int], "The same for the peaks caught."]
    window_shares: Annotated[list[float], "Share of peaks inside the best window of 1 to 6 hours."]
    peak_crps_mw: Annotated[float | None, "Mean CRPS of the daily peak."]
    peak_coverage_50: Annotated[float | None, "Share of daily peaks inside the 50% interval."]
    peak_coverage_90: Annotated[float | None, "The same for the 90% interval."]
    brier_running: Annotated[float | None, "Brier score of p_running."]
    brier_final: Annotated[float | None, "Brier score of p_final."]


SCORES = Table("scores", ScoreRow, "program year vintage model strategy", is_published=True)


class ScheduleRow(TypedDict):
    """One row per site, alert day, vintage and hour of the plan: a replay of what to charge, and to discharge
    or shed. `site_plans` has what was issued."""

    site: SiteName
    day: LocalDay
    vintage: VintageName
    interval_start: IntervalStart
    charge_kw: Annotated[float, "Power drawn."]
    discharge_kw: Annotated[float, "Power given, or load shed."]
    energy_kwh: Annotated[float | None, "Stored at the end of the hour. NULL for a curtailable load."]
    value_per_kw: Annotated[float, "Expected dollars for a kW less in this hour."]
    program: Annotated[str | None, "The program that the plan was chiefly made for. Its costs are booked there."]
    step_minutes: Annotated[int | None, "The length of the plan's steps, which `schedule_steps` has."]
    cost_dollars: Annotated[float | None, "What the hour costs in wear, lost output, fuel and starts."]


BATTERY_SCHEDULES = Table("battery_schedules", ScheduleRow, "site day vintage interval_start", is_published=True)


class SiteRateRow(TypedDict):
    """One row per site and program: the rate in config.toml. Written with `battery_schedules` and `site_plans`."""

    site: SiteName
    program: ProgramName
    dollars_per_kw_year: Annotated[float, "What a kW of the tag costs, this year."]
    peaks_per_year: Annotated[int, "The tag is the mean load over this many peaks."]
    cost_per_kwh: Annotated[
        float | None, "The site's wear, or its cost of curtailing. For several resources, the mean."
    ]
    first_rate_year: Annotated[int, "The year of the first of `yearly_rates`."]
    yearly_rates: Annotated[
        list[float], "The rate of each year from then on. Years beyond the list take its nearest end."
    ]


SITE_RATES = Table("site_rates", SiteRateRow, "site program", is_published=True)
