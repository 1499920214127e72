"""What sites report of themselves, and their plans step by step."""

from datetime import datetime
from typing import Annotated, TypedDict

from cp_assets.store.schema.columns import IntervalMinutes, IntervalStart, LocalDay, SiteName, VintageName
from cp_assets.store.schema.table import Table


class SiteStateRow(TypedDict):
    """One row per report that a site made of its own state. The table is only added to."""

    site: SiteName
    number: Annotated[int, "1 for the site's first report, then 2, 3 and so on."]
    reported_at: Annotated[datetime, "When."]
    is_available: Annotated[bool | None, "Whether the site can act. NULL if the report does not say."]
    unavailable_until: Annotated[datetime | None, "If it cannot, until when."]
    stored_kwh: Annotated[float | None, "The energy in its battery, if the report gives that."]


SITE_STATES = Table("site_states", SiteStateRow, "site number", is_published=True)


class StepCells(TypedDict):
    site: SiteName
    day: LocalDay
    interval_start: IntervalStart
    interval_minutes: IntervalMinutes
    resource: Annotated[str, "battery, curtailment or generator."]
    discharge_kw: Annotated[float, "Power given, or load shed."]
    charge_kw: Annotated[float, "Power drawn."]
    cost_dollars: Annotated[float, "What the step costs, with the start if it is a stop's first."]


class SitePlanStepRow(StepCells):
    """One row per revision in `site_plans`, resource and step in which that resource does something."""

    revision: Annotated[int, "As in `site_plans`."]


SITE_PLAN_STEPS = Table(
    "site_plan_steps", SitePlanStepRow, "site day revision resource interval_start", is_published=True
)


class ScheduleStepRow(StepCells):
    """One row per plan in `battery_schedules`, resource and step in which that resource does something."""

    vintage: VintageName


SCHEDULE_STEPS = Table("schedule_steps", ScheduleStepRow, "site day vintage resource interval_start", is_published=True)
