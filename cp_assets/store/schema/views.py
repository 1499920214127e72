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

_LIVE_PERIODS = """(
    SELECT program, period_start, min(day) AS first_day FROM outlooks WHERE lead_days = 0 GROUP BY ALL
)"""


def _steps_of(hours: str, steps: str, version: str) -> str:
    """The query for some plans' `hours` as steps. A day on which any plan had shorter ones is in quarter-hours.

    `planned_start` is the start of the plan's own step, and `version` the column that tells a day's plans apart.
    """
    return f"""(
        WITH hours AS (
            SELECT *, min(coalesce(step_minutes, 60)) OVER (PARTITION BY site, day) < 60 AS is_fine FROM {hours}
        ), quarters AS (
            SELECT * REPLACE (interval_start + to_minutes(minute) AS interval_start),
                   interval_start + to_minutes(minute - minute % coalesce(step_minutes, 60)) AS planned_start
            FROM hours, (VALUES (0), (15), (30), (45)) AS minutes(minute) WHERE is_fine
        ), totals AS (
            SELECT site, day, {version}, interval_start AS planned_start, sum(discharge_kw) AS given_kw,
                   sum(charge_kw) AS drawn_kw, sum(cost_dollars * 15 / interval_minutes) AS quarters_cost
            FROM {steps} GROUP BY ALL
        )
        SELECT * REPLACE (coalesce(cost_dollars, discharge_kw * cost_per_kwh) AS cost_dollars),
               60 AS interval_minutes, interval_start AS planned_start
        FROM hours WHERE NOT is_fine
        UNION ALL BY NAME
        SELECT quarters.* REPLACE (
            CASE WHEN step_minutes < 60 THEN coalesce(given_kw, 0) ELSE discharge_kw END AS discharge_kw,
            CASE WHEN step_minutes < 60 THEN coalesce(drawn_kw, 0) ELSE charge_kw END AS charge_kw,
            CASE WHEN step_minutes < 60 THEN coalesce(quarters_cost, 0)
                 ELSE coalesce(cost_dollars, discharge_kw * cost_per_kwh) / 4 END AS cost_dollars
        ), 15 AS interval_minutes
        FROM quarters LEFT JOIN totals USING (site, day, {version}, planned_start)
    )"""


_LAST_SCHEDULES = """(
    SELECT battery_schedules.*, cost_per_kwh FROM battery_schedules LEFT JOIN site_rates USING (site, program)
    QUALIFY replace(vintage, 'da', '') = max(replace(vintage, 'da', '')) OVER (PARTITION BY site, day)
)"""
_STEP_COLUMNS = (
    "site, day, interval_start, interval_minutes, discharge_kw, charge_kw, program, cost_per_kwh, cost_dollars"
)

_PLAN_STEPS = f"""
    WITH delivered AS (
        SELECT site, day, revision, min(clock_at) AS delivered_at FROM (
            SELECT site, day, revision, clock_at FROM alerts JOIN alert_deliveries USING (alert_id) WHERE is_delivered
            UNION ALL SELECT site, day, revision, received_at FROM plan_receipts
        ) AS arrivals GROUP BY ALL
    ), sent AS (
        FROM {_steps_of("site_plans", "site_plan_steps", "revision")} AS steps
        JOIN delivered USING (site, day, revision)
        WHERE delivered_at <= planned_start - to_minutes(notice_minutes - {_GRACE_MINUTES})
        QUALIFY revision = max(revision) OVER (PARTITION BY site, day, interval_start)
    )
    SELECT 'sent' AS basis, {_STEP_COLUMNS} FROM sent
    UNION ALL
    SELECT 'replay', {_STEP_COLUMNS} FROM {_steps_of(_LAST_SCHEDULES, "schedule_steps", "vintage")} AS steps
"""

_PLAN_HOURS = """
    SELECT basis, site, day, to_timestamp(floor(epoch(plan_steps.interval_start) / 3600) * 3600) AS interval_start,
           sum(plan_steps.discharge_kw * (interval_minutes / 60)) AS discharge_kw,
           sum(plan_steps.charge_kw * (interval_minutes / 60)) AS charge_kw,
           arg_max(program, plan_steps.interval_start) AS program, max(cost_per_kwh) AS cost_per_kwh,
           sum(cost_dollars) AS cost_dollars
    FROM plan_steps GROUP BY 1, 2, 3, 4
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
           coalesce(sum((discharge_kw - charge_kw) * least(steps.interval_minutes / peaks.interval_minutes, 1)), 0)
               AS cut_kw,
           coalesce(peaks.day < first_day, false) AS is_before_live
    FROM site_rates AS rates JOIN coincident_peaks AS peaks USING (program) JOIN periods USING (program, period_start)
    LEFT JOIN plan_steps AS steps ON (steps.basis, steps.site, steps.day) = (periods.basis, rates.site, peaks.day)
        AND epoch(steps.interval_start) < epoch(peaks.interval_start) + 60 * peaks.interval_minutes
        AND epoch(peaks.interval_start) < epoch(steps.interval_start) + 60 * steps.interval_minutes
    GROUP BY ALL
"""


def savings_before(day: str) -> str:
    """The query of the view `savings`, for the days before an SQL expression."""
    return f"""
    WITH gains AS (
        SELECT site, program, period_start, basis, bool_and(is_final) AS is_final,
               sum(cut_kw / peaks_per_year) AS tag_reduction_kw,
               sum(cut_kw / peaks_per_year * yearly_rates[
                   least(greatest(year(period_start) - first_rate_year + 1, 1), len(yearly_rates))
               ]) AS dollars,
               any_value(cost_per_kwh) IS NOT NULL AS has_costs
        FROM (SELECT * REPLACE (CASE WHEN day < {day} THEN cut_kw ELSE 0 END AS cut_kw) FROM peak_cuts) AS cuts
        JOIN site_rates USING (site, program) GROUP BY site, program, period_start, basis
    ), costs AS (
        SELECT site, steps.program, period_start, basis, sum(cost_dollars) AS spent
        FROM plan_steps AS steps ASOF JOIN (SELECT DISTINCT program, period_start FROM coincident_peaks) AS periods
            ON steps.program = periods.program AND steps.day >= periods.period_start
        WHERE steps.day < {day} GROUP BY ALL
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
        "fleet",
        "One row per site: today's verdict, hours and kW, with the sites in trouble first. `is_undelivered` is whether "
        "the standing revision has reached neither an address nor a controller. `trouble` is a fault of the settings.",
        """
        WITH arrived AS (
            SELECT site, day, revision FROM plan_receipts UNION
            SELECT site, day, revision FROM alerts SEMI JOIN (FROM alert_deliveries WHERE is_delivered) USING (alert_id)
        )
        SELECT standings.* EXCLUDE (lead_days), standings.revision > 0 AND arrived.revision IS NULL AS is_undelivered
        FROM standings LEFT JOIN arrived USING (site, day, revision) WHERE lead_days = 0 AND site IS NOT NULL
        ORDER BY trouble IS NULL AND NOT is_undelivered, verdict != 'act', window_start, site
        """,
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
        "plan_steps",
        "One row per basis, site, day and step: what the site was to do, over all its resources, and the cost. For "
        "`sent` it is the last revision that was delivered, fetched or published in time for that step, and for "
        "`replay` the last vintage's schedule. "
        "A step is an hour or, on a day that was planned more finely, a quarter of one.",
        _PLAN_STEPS,
    ),
    View("plan_hours", "The same as means over each hour.", _PLAN_HOURS),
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
        savings_before("DATE '9999-12-31'"),
    ),
    View(
        "site_tags",
        "One row per site, program and year of `site_peaks`: the tag by the meter, the tag by the baseline, and the "
        "dollars between them. Both tags are means over the `peaks_read`, before the utility's own factors.",
        """
        SELECT site, program, year, avg(metered_kw) AS tag_kw,
               CASE WHEN count(baseline_kw - metered_kw) > 0
                    THEN avg(metered_kw + coalesce(baseline_kw - metered_kw, 0)) END AS baseline_tag_kw,
               sum((baseline_kw - metered_kw) * dollars_per_kw_year / peaks_per_year) AS metered_dollars,
               count(metered_kw) AS peaks_read,
               bool_and(is_final) AND count(metered_kw) = max(peaks_per_year) AS is_final
        FROM site_peaks GROUP BY site, program, year
        """,
    ),
)
