"""Every table in the warehouse. Changing one after a release needs a new format version and a migration."""

from typing import Any

from cp_assets.store.table import Table, table

FORMAT_VERSION = 1

_ZONE = ("VARCHAR", "Zone name.")
_PROGRAM = ("VARCHAR", "Program name.")
_DAY = ("DATE", "The program's local day.")
_VINTAGE = ("VARCHAR", "da, 05, 11 or 17.")
_START = ("TIMESTAMPTZ", "Start of the interval.")
_MINUTES = ("INTEGER", "Length of the interval.")
_LOAD = ("DOUBLE", "Mean load over the interval.")
_ISSUED = ("TIMESTAMPTZ", "When the forecast was issued.")
_ASSUMED = ("BOOLEAN", "Whether the file gave no issue time, so that the usual one stands in.")
_APPROXIMATE = ("BOOLEAN", "Whether hourly actuals stood in for the program's shorter intervals.")
_SITE = ("VARCHAR", "The site's name in config.toml.")
_PART = ("VARCHAR", "error: the forecast's deviation. joint: the parent's loads, then the zone's.")
_VARIABLE = ("INTEGER", "Position within the part, from 0.")
_SIMULATED = ("BOOLEAN", "Whether the zone is simulated.")
_SIGNAL_KEY = "program day vintage model"
_SIGNAL: dict[str, Any] = {
    "program": _PROGRAM,
    "day": _DAY,
    "vintage": _VINTAGE,
    "model": ("VARCHAR", "Model name."),
}
_PERCENTILES: dict[str, Any] = {
    f"peak_p{n:02}_mw": ("DOUBLE", f"Percentile {n} of the day's peak.") for n in (5, 25, 50, 75, 95)
}

WAREHOUSE_FORMAT = table(
    "warehouse_format",
    "One row: the version of the warehouse's layout.",
    "version",
    is_published=True,
    version=("INTEGER", "Format version."),
)

READINGS = table(
    "readings",
    "One row per value imported, as it was read. A revision adds a row, so nothing is lost.",
    "zone issued_at interval_start interval_minutes revision",
    zone=_ZONE,
    issued_at=("TIMESTAMPTZ", "When the forecast was issued. NULL for an actual."),
    interval_start=_START,
    interval_minutes=_MINUTES,
    load_mw=_LOAD,
    status=("VARCHAR", "preliminary, unverified or final. A later one in that list outranks an earlier one."),
    is_issue_time_assumed=_ASSUMED,
    is_conflicting=("BOOLEAN", "Whether its file gave another value for the same time."),
    revision=("INTEGER", "1 for the first value, then 2, 3 and so on."),
    source=("VARCHAR", "The file that it came from."),
    imported_at=("TIMESTAMPTZ", "When it was stored."),
)

ACTUAL_LOADS = table(
    "actual_loads",
    "One row per zone and interval: the best reading of the actual load that passed screening.",
    "zone interval_start interval_minutes",
    zone=_ZONE,
    interval_start=_START,
    interval_minutes=_MINUTES,
    load_mw=_LOAD,
)

LOAD_FORECASTS = table(
    "load_forecasts",
    "One row per zone, issue and interval: every forecast that the operator issued.",
    "zone issued_at interval_start interval_minutes",
    zone=_ZONE,
    issued_at=_ISSUED,
    interval_start=_START,
    interval_minutes=_MINUTES,
    load_mw=_LOAD,
    is_issue_time_assumed=_ASSUMED,
)

FLAGGED_LOADS = table(
    "flagged_loads",
    "One row per reading that screening set aside. `cp-assets accept` lets one in.",
    "zone issued_at interval_start interval_minutes revision",
    is_published=True,
    zone=_ZONE,
    issued_at=("TIMESTAMPTZ", "NULL for an actual."),
    interval_start=_START,
    interval_minutes=_MINUTES,
    revision=("INTEGER", "As in readings."),
    load_mw=("DOUBLE", "The raw value."),
    reason=("VARCHAR", "spike, zero, stuck, wrong_units, too_low or conflicting_duplicate."),
)

ACCEPTED_LOADS = table(
    "accepted_loads",
    "One row per flagged value that a user has accepted.",
    "zone interval_start load_mw",
    zone=_ZONE,
    interval_start=_START,
    load_mw=("DOUBLE", "The value accepted. Another value for that time is screened afresh."),
    accepted_at=("TIMESTAMPTZ", "When."),
)

OFFICIAL_PEAKS = table(
    "official_peaks",
    "One row per program, period and rank: the peaks that the operator published, as a user imported them.",
    "program period_start rank",
    is_published=True,
    program=_PROGRAM,
    period_start=("DATE", "First day of the period."),
    rank=("INTEGER", "1 is the highest."),
    day=_DAY,
    interval_start=_START,
    interval_minutes=_MINUTES,
    load_mw=("DOUBLE", "The published load, if it was given."),
)

DEVIATIONS = table(
    "deviations",
    "One row per program, zone, day and vintage: the forecast chosen, and how far off it was.",
    "program zone day vintage",
    program=_PROGRAM,
    zone=_ZONE,
    day=_DAY,
    vintage=_VINTAGE,
    issued_at=_ISSUED,
    forecast_mw=("DOUBLE[]", "By clock hour, 00:00 first. NULL before the vintage's first hour."),
    deviation_mw=("DOUBLE[]", "Actual minus forecast, by clock hour. NULL until the actual is known."),
    coming_peaks_mw=("DOUBLE[]", "Peaks forecast for the next six days, as known at the issue time."),
)

FITS = table(
    "fits",
    "One row per signal: what its scenarios start from. Written with `marginals`.",
    _SIGNAL_KEY,
    **_SIGNAL,
    forecast_zone=("VARCHAR", "The zone whose forecast was used: the program's own, or its parent."),
    issued_at=_ISSUED,
    first_hour=("INTEGER", "First clock hour that the vintage covers."),
    training_days=("INTEGER", "Earlier days that the deviations were fitted on."),
    penalty=("DOUBLE", "Penalty of the graphical lasso."),
    seed=("BIGINT", "Random seed, from the program, day and vintage."),
    forecast_peak_mw=("DOUBLE", "The operator's figure for the day's peak. A parent's is scaled to the zone."),
    center_mw=("DOUBLE[]", "What deviations are added to, by clock hour: the forecast, which `adaptive` corrects."),
    coming_ratios=("DOUBLE[]", "Each of the next six days' forecast peak, over this day's."),
    observed_mw=("DOUBLE[]", "The program zone's actuals in the hours over by the issue time."),
    forecast_zone_observed_mw=("DOUBLE[]", "The same for the forecast zone."),
    note=("VARCHAR", "A reason for caution, if any."),
)

MARGINALS = table(
    "marginals",
    "One row per signal, part and hour: an empirical body with a Pareto tail on each side.",
    f"{_SIGNAL_KEY} part variable",
    **_SIGNAL,
    part=_PART,
    variable=_VARIABLE,
    hour=("INTEGER", "Clock hour at which the variable's interval starts."),
    knots_mw=("DOUBLE[]", "Quantiles from 15% to 85%, in steps of 2%."),
    lower_shape=("DOUBLE", "Shape of the Pareto tail below the first knot."),
    lower_scale_mw=("DOUBLE", "Its scale."),
    upper_shape=("DOUBLE", "Shape of the Pareto tail above the last knot."),
    upper_scale_mw=("DOUBLE", "Its scale."),
    score_correlations=("DOUBLE[]", "Correlation of its normal scores with those of each variable."),
)

PRECISION_MATRICES = table(
    "precision_matrices",
    "One row per signal, part and matrix row: the graphical lasso's precision of the normal scores.",
    f"{_SIGNAL_KEY} part variable",
    **_SIGNAL,
    part=_PART,
    variable=_VARIABLE,
    entries=("DOUBLE[]", "The row of the matrix."),
)

SCENARIO_BATCHES = table(
    "scenario_batches",
    "One row per signal and scenario: a possible load curve for the day.",
    f"{_SIGNAL_KEY} scenario",
    **_SIGNAL,
    scenario=("INTEGER", "Scenario number, from 0."),
    load_mw=("FLOAT[]", "Each of the day's 23, 24 or 25 hours. NULL for an earlier hour that is unknown."),
)

DAILY_PEAKS = table(
    "daily_peaks",
    "One row per program and day with actuals: the day's highest load. Written with `coincident_peaks`.",
    "program day",
    is_published=True,
    program=_PROGRAM,
    day=_DAY,
    is_eligible=("BOOLEAN", "Whether the day can be a coincident peak."),
    interval_start=_START,
    interval_minutes=_MINUTES,
    load_mw=_LOAD,
    hourly_load_mw=("DOUBLE", "The day's highest hourly load."),
    is_approximate=_APPROXIMATE,
    hours_missing=("INTEGER", "Hours of the day that have no actual."),
    actuals_through=("TIMESTAMPTZ", "End of the day's last actual."),
)

COINCIDENT_PEAKS = table(
    "coincident_peaks",
    "One row per program, period and rank: the highest eligible days so far, or the official peaks.",
    "program period_start rank",
    is_published=True,
    program=_PROGRAM,
    period_start=("DATE", "First day of the period."),
    rank=("INTEGER", "1 is the highest."),
    day=_DAY,
    interval_start=_START,
    interval_minutes=_MINUTES,
    hour_ending=("INTEGER", "1 to 24, on the program's clock."),
    load_mw=_LOAD,
    is_final=("BOOLEAN", "Whether the peak is official, or every eligible day of the period has all its actuals."),
    is_approximate=_APPROXIMATE,
    is_official=("BOOLEAN", "Whether the row comes from official_peaks."),
    computed_day=("DATE", "The day of this rank by our actuals. It differs from `day` only in an official row."),
    computed_interval_start=("TIMESTAMPTZ", "Its interval."),
    computed_load_mw=("DOUBLE", "Its load."),
    is_simulated=_SIMULATED,
)

CP_SIGNALS = table(
    "cp_signals",
    "One row per program, day, vintage and model: the chance of a coincident peak, and the alert.",
    _SIGNAL_KEY,
    is_published=True,
    **_SIGNAL,
    issued_at=_ISSUED,
    actuals_through=("TIMESTAMPTZ", "End of the last actual used."),
    p_running=("DOUBLE", "Chance that the day enters the running list of peaks."),
    p_ranks=("DOUBLE[]", "The same for each rank, highest first. They add up to p_running."),
    p_final=("DOUBLE", "Chance that the day is on the list when the period ends. NULL for `paper`."),
    strategy=("VARCHAR", "The strategy behind is_alert."),
    p_strategy=("DOUBLE", "The probability that the strategy acts on."),
    cutoff=("DOUBLE", "The least p_strategy that alerts."),
    is_alert=("BOOLEAN", "Whether to curtail."),
    color=("VARCHAR", "red, orange, yellow or green, from p_strategy. NULL below the program's floor."),
    load_to_beat_mw=("DOUBLE", "The load that the strategy asks the day to pass. For p_final, the median one."),
    peak_p05_mw=("DOUBLE", "5th percentile of the day's peak."),
    peak_p50_mw=("DOUBLE", "Its median."),
    peak_p95_mw=("DOUBLE", "Its 95th percentile."),
    window_start=("TIMESTAMPTZ", "Start of the best curtailment window among the vintage's hours."),
    window_end=("TIMESTAMPTZ", "Its end."),
    p_window=("DOUBLE", "Chance that the window holds the day's peak."),
    p_passed=("DOUBLE", "Chance that the day's peak lies before the vintage's first hour."),
    days_left=("INTEGER", "Eligible days of the period after this one."),
    days_missing=("INTEGER", "Earlier eligible days of the period that lack some actuals."),
    note=("VARCHAR", "A reason for caution, if any."),
    is_simulated=_SIMULATED,
)

PEAK_HOUR_PROBABILITIES = table(
    "peak_hour_probabilities",
    "One row per signal and hour: the chance that the day's peak falls in that hour.",
    f"{_SIGNAL_KEY} interval_start",
    is_published=True,
    **_SIGNAL,
    interval_start=_START,
    probability=("DOUBLE", "A day's hours add up to 1."),
    p_final=("DOUBLE", "Chance that the hour is a coincident peak when the period ends. NULL for `paper`."),
)

SIGNAL_SCORES = table(
    "signal_scores",
    "One row per signal: every strategy's verdict, and how good the forecast was. Written with `scores`.",
    _SIGNAL_KEY,
    **_SIGNAL,
    p_running=("DOUBLE", "As in cp_signals."),
    p_final=("DOUBLE", "As in cp_signals."),
    is_alert=("BOOLEAN", "As in cp_signals."),
    **_PERCENTILES,
    strategy_alerts=("TINYINT[]", "1 for an alert: default, then 1aS, 1aC, 1bS and so on to 3dC, then baseline."),
    strategy_colors=("TINYINT[]", "In the same order: 0 for none, then 1 to 4 for red to green."),
    crps_mw=("DOUBLE", "CRPS of the day's peak. NULL, like the next two, until the day is over."),
    hour_rank_error=("DOUBLE", "How many hours were likelier than the true peak hour, at most 4."),
    window_hits=("DOUBLE[]", "1 if the best window of 1 to 6 hours held the peak."),
)

SCORES = table(
    "scores",
    "One row per program, year, vintage, model and strategy: the backtest's figures, for the stored signals.",
    "program year vintage model strategy",
    is_published=True,
    program=_PROGRAM,
    year=("INTEGER", "The year in which the season starts."),
    vintage=_VINTAGE,
    model=_SIGNAL["model"],
    strategy=("VARCHAR", "default, 1aS to 3dC, or baseline."),
    is_complete=("BOOLEAN", "Whether every eligible day has all its actuals."),
    days=("INTEGER", "Days with a stored signal."),
    days_without_signal=("INTEGER", "Eligible days without one. A peak among them counts as missed."),
    true_peaks=("INTEGER", "Peaks so far."),
    alerts=("INTEGER", "Days with an alert."),
    caught=("INTEGER", "Peaks with an alert."),
    alerts_by_color=("INTEGER[]", "Red, orange, yellow, green."),
    caught_by_color=("INTEGER[]", "The same for the peaks caught."),
    missed_days=("VARCHAR", "The peaks with no alert, separated by spaces."),
    alert_rank_errors=("INTEGER[]", "Alerts whose peak hour had a rank error of 0 to 4."),
    caught_rank_errors=("INTEGER[]", "The same for the peaks caught."),
    window_shares=("DOUBLE[]", "Share of peaks inside the best window of 1 to 6 hours."),
    peak_crps_mw=("DOUBLE", "Mean CRPS of the daily peak."),
    peak_coverage_50=("DOUBLE", "Share of daily peaks inside the 50% interval."),
    peak_coverage_90=("DOUBLE", "The same for the 90% interval."),
    brier_running=("DOUBLE", "Brier score of p_running."),
    brier_final=("DOUBLE", "Brier score of p_final."),
)

SKIPPED_DAYS = table(
    "skipped_days",
    "One row per signal that an eligible day should have but does not. Written with `marginals`.",
    _SIGNAL_KEY,
    is_published=True,
    **_SIGNAL,
    reason=("VARCHAR", "no_forecast or short_history."),
    detail=("VARCHAR", "The reason in words."),
)

STALE_DAYS = table(
    "stale_days",
    "One row per program and day whose data changed after it was last materialized.",
    "program day",
    is_published=True,
    program=_PROGRAM,
    day=_DAY,
    marked_at=("TIMESTAMPTZ", "When the data last changed."),
)

BATTERY_SCHEDULES = table(
    "battery_schedules",
    "One row per site, alert day, vintage and hour from 06:00 to 06:00: what to charge, and to discharge or shed.",
    "site day vintage interval_start",
    is_published=True,
    site=_SITE,
    day=_DAY,
    vintage=_VINTAGE,
    interval_start=_START,
    charge_kw=("DOUBLE", "Power drawn."),
    discharge_kw=("DOUBLE", "Power given, or load shed."),
    energy_kwh=("DOUBLE", "Stored at the end of the hour. NULL for a curtailable load."),
    value_per_kw=("DOUBLE", "Expected dollars for a kW less in this hour."),
)

SITE_RATES = table(
    "site_rates",
    "One row per site and program: the rate in config.toml. Written with `battery_schedules`.",
    "site program",
    is_published=True,
    site=_SITE,
    program=_PROGRAM,
    dollars_per_kw_year=("DOUBLE", "What a kW of the tag costs."),
    peaks_per_year=("INTEGER", "The tag is the mean load over this many peaks."),
)

FETCHES = table(
    "fetches",
    "One row per piece of a feed that was downloaded and stored. `fetch` resumes from it.",
    "feed zones product first_day last_day",
    feed=("VARCHAR", "Feed name."),
    zones=("VARCHAR", "The zones asked for."),
    product=("VARCHAR", "The operator's report."),
    first_day=("DATE", "First day covered."),
    last_day=("DATE", "Last day covered."),
    fetched_at=("TIMESTAMPTZ", "When it was last read."),
    digest=("VARCHAR", "SHA-256 of what was read."),
)

JOB_FAILURES = table(
    "job_failures",
    "One row per Dagster job whose latest run failed.",
    "job",
    is_published=True,
    job=("VARCHAR", "A program's name, or fetch_ and a feed's."),
    message=("VARCHAR", "The cause."),
)

ALERTS = table(
    "alerts",
    "One row per message, with the signal that it rested on. Rows are only ever added.",
    "alert_id",
    is_published=True,
    alert_id=("BIGINT", "1, 2, 3 and so on."),
    created_at=("TIMESTAMPTZ", "When it was decided."),
    program=_PROGRAM,
    day=_DAY,
    kind=("VARCHAR", "alert, upgrade, window_moved, called_off, no_signal, all_clear, stale_actuals or run_failed."),
    title=("VARCHAR", "The message's subject."),
    body=("VARCHAR", "Its text."),
    vintage=("VARCHAR", "The signal's. This and the rest are NULL for the last four kinds."),
    model=_SIGNAL["model"],
    issued_at=_ISSUED,
    actuals_through=("TIMESTAMPTZ", "End of the last actual used."),
    probability=("DOUBLE", "The signal's p_strategy."),
    color=("VARCHAR", "Its colour."),
    window_start=("TIMESTAMPTZ", "Start of the window to curtail in."),
    window_end=("TIMESTAMPTZ", "Its end."),
    peak_p50_mw=("DOUBLE", "Expected peak."),
    load_to_beat_mw=("DOUBLE", "The load to beat."),
    schedules=("VARCHAR", "The sites' schedules, as JSON."),
)

ALERT_DELIVERIES = table(
    "alert_deliveries",
    "One row per attempt to deliver a message. Rows are only ever added.",
    "alert_id destination attempted_at",
    is_published=True,
    alert_id=("BIGINT", "The message."),
    destination=("VARCHAR", "The address's scheme and a short hash. The address is a secret and is not stored."),
    attempted_at=("TIMESTAMPTZ", "When."),
    is_delivered=("BOOLEAN", "Whether the service took it."),
)

TABLES: dict[str, Table] = {value.name: value for value in list(globals().values()) if isinstance(value, Table)}
