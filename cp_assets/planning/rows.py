"""A plan as rows and as JSON, and back."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, date, datetime
from functools import lru_cache
from typing import Any, TypedDict

import numpy as np

from cp_assets.config.sites import ResourceName
from cp_assets.model.arrays import Floats
from cp_assets.planning.portfolio import Portfolio
from cp_assets.planning.steps import Plan, StepGrid
from cp_assets.store.schema.sites import StepCells


class PlanHour(TypedDict):
    """The mean kW of one hour of a plan, over all the resources."""

    interval_start: str
    discharge_kw: float
    charge_kw: float


class PlanStep(TypedDict):
    """A step in which a resource does something."""

    interval_start: str
    interval_minutes: int
    resource: ResourceName
    discharge_kw: float
    charge_kw: float


def _time(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


@lru_cache(maxsize=64)
def _iso_starts(steps: StepGrid) -> list[str]:
    return [_time(start).isoformat() for start in steps.starts.tolist()]


def plan_hours(plan: Plan) -> list[PlanHour]:
    hourly = plan.hourly()
    columns = (_iso_starts(hourly.steps), hourly.discharge_kw.round(6).tolist(), hourly.charge_kw.round(6).tolist())
    return [
        {"interval_start": start, "discharge_kw": cut, "charge_kw": charge}
        for start, cut, charge in zip(*columns, strict=True)
    ]


def _busy_steps(plan: Plan) -> Iterator[tuple[int, ResourceName, float, float]]:
    """The step's number, the resource, and the kW that it gives and draws."""
    for step in np.flatnonzero(plan.is_busy).tolist():
        for name in ("battery", "curtailment", "generator"):
            given = float(plan.given_kw[name][step]) if name in plan.given_kw else 0.0
            drawn = float(plan.charge_kw[step]) if name == "battery" else 0.0
            if given or drawn:
                yield step, name, given, drawn


def plan_steps(plan: Plan) -> list[PlanStep]:
    return [
        {
            "interval_start": _iso_starts(plan.steps)[step],
            "interval_minutes": plan.steps.minutes,
            "resource": name,
            "discharge_kw": given,
            "charge_kw": drawn,
        }
        for step, name, given, drawn in _busy_steps(plan)
    ]


def step_cells(site: str, day: date, plan: Plan, portfolio: Portfolio | None) -> Iterator[StepCells]:
    costs = {each.name: each.step_costs(plan) for each in portfolio.resources} if portfolio else {}
    for step, name, given, drawn in _busy_steps(plan):
        yield {
            "site": site,
            "day": day,
            "interval_start": _time(plan.steps.starts[step]),
            "interval_minutes": plan.steps.minutes,
            "resource": name,
            "discharge_kw": given,
            "charge_kw": drawn,
            "cost_dollars": float(costs[name][step]) if name in costs else 0.0,
        }


def plan_from_steps(hours: StepGrid, rows: Iterable[Mapping[str, Any]]) -> Plan:
    """The plan over those `hours` that has these busy steps, whose starts are times or ISO text."""
    rows = list(rows)
    minutes = rows[0]["interval_minutes"] if rows else 60
    steps = StepGrid(hours.first_start, hours.count * 60 // minutes, minutes)
    charge_kw, given_kw = np.zeros(steps.count), dict[ResourceName | None, Floats]()
    for row in rows:
        step = steps.count_before(datetime.fromisoformat(str(row["interval_start"])).timestamp())
        given_kw.setdefault(row["resource"], np.zeros(steps.count))[step] = row["discharge_kw"]
        charge_kw[step] += row["charge_kw"]
    return Plan(steps, charge_kw, given_kw)
