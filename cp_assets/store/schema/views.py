"""Views for the usual questions. They read only published tables, so `signals.duckdb` has them too."""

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


VIEWS = (
    View(
        "daily_signals",
        "One row per program, day and model: its newest signal. `p_passed` tells whether the peak was behind it.",
        day_signals("cp_signals"),
    ),
    View(
        "latest_signals",
        "The same, for each program's latest day. Check `day`: an old signal says nothing of today.",
        "SELECT * FROM daily_signals QUALIFY day = max(day) OVER (PARTITION BY program)",
    ),
    View(
        "season_so_far",
        "One row per program and rank: the peaks of the latest period, and whether a signal alerted on each.",
        """
        SELECT peaks.*, EXISTS (
            SELECT 1 FROM cp_signals AS s WHERE s.program = peaks.program AND s.day = peaks.day AND s.is_alert
        ) AS had_alert
        FROM coincident_peaks AS peaks QUALIFY period_start = max(period_start) OVER (PARTITION BY program)
        """,
    ),
    View(
        "stale_days",
        "One row per program and day that waits to be materialized: when it was marked, and for which `models`.",
        f"""
        SELECT program, day, max(changed_at) AS marked_at, list(model ORDER BY model) AS models
        FROM day_states WHERE {IS_STALE} GROUP BY program, day
        """,
    ),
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
        "savings",
        "One row per site, program and period: what following the schedules takes off the tag, before wear.",
        """
        WITH plans AS (
            SELECT * FROM battery_schedules
            QUALIFY replace(vintage, 'da', '') = max(replace(vintage, 'da', '')) OVER (PARTITION BY site, day)
        )
        SELECT rates.site, peaks.program, period_start, bool_and(is_final) AS is_final,
               sum(coalesce(discharge_kw - charge_kw, 0) / peaks_per_year) AS tag_reduction_kw,
               sum(coalesce(discharge_kw - charge_kw, 0) / peaks_per_year * dollars_per_kw_year) AS dollars
        FROM site_rates AS rates JOIN coincident_peaks AS peaks USING (program)
        LEFT JOIN plans ON plans.site = rates.site AND plans.day = peaks.day
            AND floor(epoch(plans.interval_start) / 3600) = floor(epoch(peaks.interval_start) / 3600)
        WHERE period_start IN (
            SELECT p.period_start FROM coincident_peaks AS p JOIN cp_signals USING (program, day)
            WHERE program = rates.program
        )
        GROUP BY rates.site, peaks.program, period_start
        """,
    ),
)
