"""Every table in the warehouse. Changing one after a release needs a new format version and a migration."""

from typing import Any

from cp_assets.store.schema import issued, live_state, loads, meters
from cp_assets.store.schema.fits import DEVIATIONS, FITS, MARGINALS, PRECISION_MATRICES, SCENARIO_BATCHES, FitRow
from cp_assets.store.schema.issued import (
    ALERT_DELIVERIES,
    ALERTS,
    FAILING_RECIPIENTS,
    PLAN_RECEIPTS,
    SITE_PLANS,
    TEST_EVENTS,
    AlertRow,
    Change,
    DeliveryRow,
    FailingRow,
    Kind,
    OutageKind,
    ReceiptRow,
    SitePlanRow,
    TestEventRow,
    Verdict,
    Way,
)
from cp_assets.store.schema.live import (
    DAY_STATES,
    FETCHES,
    JOB_FAILURES,
    LIVE_MARKS,
    STANDINGS,
    DayStateRow,
    StandingRow,
)
from cp_assets.store.schema.live_state import (
    FEED_ARRIVALS,
    FEED_PACES,
    LIVE_INPUTS,
    NOTICES,
    OUTAGES,
    REVIEWS,
    SITE_ADDRESSES,
    FeedArrivalRow,
    FeedPaceRow,
    LiveInputsRow,
    NoticeRow,
    ReviewRow,
    Topic,
)
from cp_assets.store.schema.loads import (
    ACCEPTED_LOADS,
    ACTUAL_LOADS,
    FLAGGED_LOADS,
    LOAD_CHANGES,
    LOAD_FORECASTS,
    OFFICIAL_PEAKS,
    READINGS,
    WAREHOUSE_FORMAT,
    FlaggedRow,
    OfficialPeakRow,
)
from cp_assets.store.schema.meters import SITE_CUTS, SITE_LOADS, SITE_METERS, SITE_PEAKS, SiteCutRow, SitePeakRow
from cp_assets.store.schema.outlooks import OUTLOOKS, OutlookRow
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
    HourRow,
    SignalRow,
)
from cp_assets.store.schema.sites import SCHEDULE_STEPS, SITE_PLAN_STEPS, SITE_STATES, SiteStateRow
from cp_assets.store.schema.table import Table

FORMAT_VERSION = 4

TABLES: dict[str, Table[Any]] = {
    table.name: table
    for table in (
        *loads.TABLES,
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
        *(DAY_STATES, FETCHES, JOB_FAILURES, LIVE_MARKS, STANDINGS, LOAD_CHANGES),
        OUTLOOKS,
        *issued.TABLES,
        *(SITE_STATES, SITE_PLAN_STEPS, SCHEDULE_STEPS),
        *meters.TABLES,
        *live_state.TABLES,
    )
}

# The assets that are made from the loads, in order, each with those of them that it is made from.
STAGES: dict[str, tuple[str, ...]] = {
    "coincident_peaks": (),
    "deviations": (),
    "marginals": ("deviations",),
    "precision_matrices": ("marginals",),
    "scenario_batches": ("precision_matrices",),
    "peak_hour_probabilities": ("scenario_batches", "coincident_peaks"),
    "cp_signals": ("scenario_batches", "peak_hour_probabilities", "coincident_peaks"),
    "scores": ("cp_signals",),
    "battery_schedules": ("cp_signals", "peak_hour_probabilities"),
}
