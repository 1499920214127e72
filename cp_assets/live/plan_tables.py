"""Storing the plans that revisions carry, as rows of hours and of steps."""

from collections.abc import Mapping
from datetime import UTC, datetime

from cp_assets.live.deciding.scheduler import Update
from cp_assets.planning.rows import step_cells
from cp_assets.planning.site import Site
from cp_assets.standing.record import kilowatts_of, plan_of
from cp_assets.store import queries
from cp_assets.store.database.warehouse import Connection
from cp_assets.store.schema import SITE_PLAN_STEPS, SITE_PLANS, SitePlanRow


def store_plans(con: Connection, update: Update, sites: Mapping[str, Site]) -> None:
    """Add each revision's plan to the tables of hours and of steps. A removed site's has no costs."""
    hour_rows, step_rows = list[SitePlanRow](), list[dict[str, object]]()
    for message in update.messages:
        if not (message["change"] and (sent := plan_of(message))):
            continue
        site = sites.get(sent["site"])
        plan = kilowatts_of(sent)
        portfolio = site.portfolio if site else None
        costs = plan.steps.by_hour(portfolio.step_costs(plan) if portfolio else 0 * plan.charge_kw).sum(axis=1)
        keeps_notice = site and message["alert_id"] not in update.inside_notice
        hour_rows += [
            {
                "site": sent["site"],
                "day": message["day"],
                "revision": sent["revision"],
                "decided_at": message["created_at"],
                "verdict": sent["verdict"],
                "interval_start": datetime.fromisoformat(hour["interval_start"]).astimezone(UTC),
                "discharge_kw": hour["discharge_kw"],
                "charge_kw": hour["charge_kw"],
                "program": sent["program"],
                "notice_minutes": site.settings.notice_minutes if site and keeps_notice else 0,
                "cost_per_kwh": portfolio.cost_per_kwh if portfolio else 0.0,
                "step_minutes": plan.steps.minutes,
                "cost_dollars": cost,
            }
            for hour, cost in zip(sent["hours"], costs.tolist(), strict=True)
        ]
        cells = step_cells(sent["site"], message["day"], plan, portfolio)
        step_rows += [{**each, "revision": sent["revision"]} for each in cells]
    queries.add(con, SITE_PLANS, hour_rows)
    queries.add(con, SITE_PLAN_STEPS, step_rows)
