"""Views for the usual questions. They read only published tables, so `signals.duckdb` has them too.

A user's own DuckDB runs them, so they use only what 1.0 has. It cannot run a stored `if()`.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class View:
    name: str
    description: str
    query: str

    @property
    def ddl(self) -> str:
        return f"CREATE VIEW {self.name} AS {self.query}"


# The rows of day_states that wait for a run.
IS_STALE = "is_wanted AND len(stages_left) > 0"


def day_signals(rows: str) -> str:
    """The query for the signal that speaks for each day, among some rows of cp_signals. `today` uses it too."""
    return f"""
        SELECT * FROM {rows} QUALIFY 1 = row_number() OVER (
            PARTITION BY program, day, model ORDER BY vintage = 'da', vintage DESC
        )
    """


# A plan counts for an hour if it arrived with the site's notice, less this long for the delivery itself.
_GRACE_MINUTES = 5
# Whatever a plan's step, its stored rows are means over an hour (see `Plan.hourly`), so their kW are their kWh.
_HOURS_KWH = "discharge_kw"

_LIVE_PERIODS = """(
    SELECT program, period_start, min(day) AS first_day FROM outlooks WHERE lead_days = 0 GROUP BY ALL
)"""

_PLAN_HOURS = f"""
    WITH delivered AS (
        SELECT site, day, revision, min(clock_at) AS delivered_at
        FROM alerts JOIN alert_deliveries USING (alert_id) WHERE is_delivered GROUP BY ALL
    ), sent AS (
        FROM site_plans JOIN delivered USING (site, day, revision)
        WHERE delivered_at <= interval_start - to_minutes(notice_minutes - {_GRACE_MINUTES})
        QUALIFY revision = max(revision) OVER (PARTITION BY site, day, interval_start)
    ), replayed AS (
        FROM battery_schedules
        QUALIFY replace(vintage, 'da', '') = max(replace(vintage, 'da', '')) OVER (PARTITION BY site, day)
    )
    SELECT 'sent' AS basis, site, day, interval_start, discharge_kw, charge_kw, program, cost_per_kwh,
           {_HOURS_KWH} AS discharge_kwh
    FROM sent
    UNION ALL
    SELECT 'replay', site, day, interval_start, discharge_kw, charge_kw, program, cost_per_kwh, {_HOURS_KWH}
    FROM replayed LEFT JOIN site_rates USING (site, program)
"""

_PEAK_CUTS = f"""
    WITH periods AS (
        SELECT program, period_start, CASE WHEN first_day IS NULL THEN 'replay' ELSE 'sent' END AS basis, first_day
        FROM (SELECT DISTINCT program, period_start FROM coincident_peaks) AS ranked
        LEFT JOIN {_LIVE_PERIODS} USING (program, period_start)
        WHERE first_day IS NOT NULL OR period_start IN (
            SELECT p.period_start FROM coincident_peaks AS p JOIN cp_signals USING (program, day)
            WHERE program = ranked.program
        )
    )
    SELECT rates.site, peaks.program, period_start, rank, peaks.day, periods.basis, is_final,
           coalesce(discharge_kw - charge_kw, 0) AS cut_kw, coalesce(peaks.day < first_day, false) AS is_before_live
    FROM site_rates AS rates JOIN coincident_peaks AS peaks USING (program) JOIN periods USING (program, period_start)
    LEFT JOIN plan_hours AS hours ON (hours.basis, hours.site, hours.day) = (periods.basis, rates.site, peaks.day)
        AND floor(epoch(hours.interval_start) / 3600) = floor(epoch(peaks.interval_start) / 3600)
"""

_SAVINGS = """
    WITH gains AS (
        SELECT site, program, period_start, basis, bool_and(is_final) AS is_final,
               sum(cut_kw / peaks_per_year) AS tag_reduction_kw,
               sum(cut_kw / peaks_per_year * dollars_per_kw_year) AS dollars,
               any_value(cost_per_kwh) IS NOT NULL AS has_costs
        FROM peak_cuts JOIN site_rates USING (site, program) GROUP BY site, program, period_start, basis
    ), costs AS (
        SELECT site, hours.program, period_start, basis, sum(discharge_kwh * cost_per_kwh) AS spent
        FROM plan_hours AS hours ASOF JOIN (SELECT DISTINCT program, period_start FROM coincident_peaks) AS periods
            ON hours.program = periods.program AND hours.day >= periods.period_start
        GROUP BY ALL
    )
    SELECT site, program, period_start, is_final, tag_reduction_kw, dollars, basis, dollars AS gross_dollars,
           CASE WHEN has_costs THEN coalesce(spent, 0) END AS cost_dollars,
           gross_dollars - cost_dollars AS net_dollars
    FROM gains LEFT JOIN costs USING (site, program, period_start, basis)
"""

STALE_DAYS = View(
    "stale_days",
    "One row per program and day that waits to be materialized: when it was marked, and for which `models`.",
    f"""
    SELECT program, day, max(changed_at) AS marked_at, list(model ORDER BY model) AS models
    FROM day_states WHERE {IS_STALE} GROUP BY program, day
    """,
)

VIEWS = (
    View(
        "standing",
        "One row per site, or program with no site, and day from today on: the verdict that stands, with its hours. "
        "Revision 0 means that no message was called for. Check `as_of`: it stops when `up` does.",
        "FROM standings",
    ),
    View(
        "daily_signals",
        "One row per program, day and model: its newest signal. `p_passed` tells whether the peak was behind it.",
        day_signals("cp_signals"),
    ),
    View(
        "latest_signals",
        "The same, for each program's latest day, which can be tomorrow or long past. `standing` says what to do.",
        "SELECT * FROM daily_signals QUALIFY day = max(day) OVER (PARTITION BY program)",
    ),
    View(
        "season_so_far",
        "One row per program and rank: the peaks of the latest period. `had_alert` is whether a message said to act if "
        "`basis` is `sent`, and whether a stored signal alerts if it is `replay`. It is NULL for a day never computed.",
        f"""
        WITH peaks AS (
            FROM coincident_peaks QUALIFY period_start = max(period_start) OVER (PARTITION BY program)
        ), ordered AS (
            SELECT DISTINCT unnest(coalesce(programs, [program])) AS program, day, true AS is_ordered
            FROM alerts WHERE verdict = 'act' OR kind = 'alert'
        )
        SELECT peaks.*, CASE
                WHEN day >= first_day
                THEN coalesce(is_ordered, CASE WHEN coalesce(is_signalled, is_seen) IS NOT NULL THEN false END)
                ELSE is_signalled END AS had_alert,
            CASE WHEN day >= first_day THEN 'sent' ELSE 'replay' END AS basis
        FROM peaks LEFT JOIN {_LIVE_PERIODS} USING (program, period_start) LEFT JOIN ordered USING (program, day)
        LEFT JOIN (
            SELECT program, day, bool_or(is_alert) AS is_signalled FROM cp_signals GROUP BY ALL
        ) USING (program, day)
        LEFT JOIN (
            SELECT DISTINCT program, day, true AS is_seen FROM outlooks WHERE p_strategy IS NOT NULL AND lead_days = 0
        ) USING (program, day)
        """,
    ),
    STALE_DAYS,
    View(
        "alert_history",
        "One row per message: when it first got through, and the day's rank if it is a peak so far.",
        """
        SELECT alerts.*, (
            SELECT min(attempted_at) FROM alert_deliveries AS d WHERE d.alert_id = alerts.alert_id AND d.is_delivered
        ) AS delivered_at, peaks.rank AS peak_rank
        FROM alerts LEFT JOIN coincident_peaks AS peaks USING (program, day)
        """,
    ),
    View(
        "plan_hours",
        "One row per basis, site, day and hour: what the site was to do. For `sent` it is the last revision that was "
        "delivered in time for that hour, and for `replay` the last vintage's schedule. The kW are means "
        "over the hour, and `discharge_kwh` is the hour's energy.",
        _PLAN_HOURS,
    ),
    View(
        "peak_cuts",
        "One row per site, program, period and rank: the kW that its plans gave in that peak. A peak "
        "`is_before_live` if it came before `up` first ran in the period.",
        _PEAK_CUTS,
    ),
    View(
        "savings",
        "One row per site, program and period: what the plans took off the tag, and its gross, cost and net dollars. "
        "`basis` is `sent` for a period in which `up` ran, and then only plans delivered in time count. Otherwise it "
        "is `replay`. `dollars` is the gross.",
        _SAVINGS,
    ),
)
