"""Every table in the warehouse. Changing one after a release needs a new format version and a migration."""

from cp_assets.store.schema.fits import DEVIATIONS, FITS, MARGINALS, PRECISION_MATRICES, SCENARIO_BATCHES
from cp_assets.store.schema.live import ALERT_DELIVERIES, ALERTS, FETCHES, JOB_FAILURES, STALE_DAYS
from cp_assets.store.schema.loads import (
    ACCEPTED_LOADS,
    ACTUAL_LOADS,
    FLAGGED_LOADS,
    LOAD_FORECASTS,
    OFFICIAL_PEAKS,
    READINGS,
    WAREHOUSE_FORMAT,
)
from cp_assets.store.schema.results import (
    BATTERY_SCHEDULES,
    COINCIDENT_PEAKS,
    CP_SIGNALS,
    DAILY_PEAKS,
    PEAK_HOUR_PROBABILITIES,
    SCORES,
    SIGNAL_SCORES,
    SITE_RATES,
    SKIPPED_DAYS,
)

FORMAT_VERSION = 1

TABLES = {
    table.name: table
    for table in (
        *(WAREHOUSE_FORMAT, READINGS, ACTUAL_LOADS, LOAD_FORECASTS, FLAGGED_LOADS, ACCEPTED_LOADS, OFFICIAL_PEAKS),
        *(DEVIATIONS, FITS, MARGINALS, PRECISION_MATRICES, SCENARIO_BATCHES),
        *(
            DAILY_PEAKS,
            COINCIDENT_PEAKS,
            CP_SIGNALS,
            PEAK_HOUR_PROBABILITIES,
            SKIPPED_DAYS,
            SIGNAL_SCORES,
            SCORES,
            BATTERY_SCHEDULES,
            SITE_RATES,
        ),
        *(STALE_DAYS, FETCHES, JOB_FAILURES, ALERTS, ALERT_DELIVERIES),
    )
}
