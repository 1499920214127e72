"""The signals as they were live. The table is only added to, and nothing recomputes it."""

from datetime import date
from typing import Annotated

from cp_assets.store.schema.results import ADDED_TO_SIGNALS, SignalRow
from cp_assets.store.schema.table import Table


class OutlookRow(SignalRow):
    """One row per program, day, as-of time and model: the day's signal as it was live. With no prediction, `reason`
    says why and the figures are NULL. A day gets a row only when something has changed."""

    lead_days: Annotated[int, "0 for the day of `as_of`, 1 for the next, and so on."]
    revision: Annotated[int, "1 for the day's first row, then 2, 3 and so on."]
    period_start: Annotated[date | None, "First day of the period. NULL out of season."]
    is_eligible: Annotated[bool, "Whether the day can be a coincident peak."]
    is_trusted: Annotated[bool, "False if an eligible day lacks a prediction, a forecast or fresh actuals."]
    reason: Annotated[str | None, "Why the day is not eligible, or not to be trusted."]
    hour_probabilities: Annotated[list[float] | None, "For each hour from midnight, the chance of the day's peak."]
    hour_p_final: Annotated[list[float] | None, "For each, the chance of a coincident peak. NULL for `paper`."]
    hour_forecast_mw: Annotated[list[float | None] | None, "For each, the zone's own forecast, if any.", "FLOAT[]"]
    hour_p10_mw: Annotated[list[float | None] | None, "For each, the 10th percentile of the load.", "FLOAT[]"]
    hour_p90_mw: Annotated[list[float | None] | None, "For each, its 90th percentile.", "FLOAT[]"]


OUTLOOKS = Table("outlooks", OutlookRow, "program day as_of model", is_published=True, added=ADDED_TO_SIGNALS)
