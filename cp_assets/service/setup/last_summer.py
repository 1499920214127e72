"""What last summer would have earned a site, had it followed the plans."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Any

from cp_assets.evaluation.rehearsal import Rehearsal, last_plans
from cp_assets.home import Home
from cp_assets.now import now
from cp_assets.planning.site import Site
from cp_assets.programs.calendar import days_between, why_ineligible


@dataclass(frozen=True)
class Summer:
    """A rehearsal's outcome. `savings` has a row of `rehearse --json` for each program."""

    savings: list[dict[str, Any]]
    days_cut: int
    hours_cut: float
    warnings: list[str]


def last_summer() -> tuple[date, date]:
    """The first and the last day of the latest June to September that is over."""
    today = now().date()
    year = today.year if today > date(today.year, 9, 30) else today.year - 1
    return date(year, 6, 1), date(year, 9, 30)


def rehearse_summer(home: Home, name: str, progress: Callable[[int, int], None]) -> Summer:
    settings = home.settings().narrowed_to([name])
    site = Site.of(settings, name)
    days = [day for day in days_between(*last_summer()) if not all(why_ineligible(p, day) for p in settings.active)]
    rehearsal = Rehearsal.prepare(home, settings, [site], days or [last_summer()[1]])
    sent = rehearsal.run(progress)
    plans = [booked.plan for booked in last_plans(sent, name).values() if booked.plan.is_cut.any()]
    hours = sum(plan.steps.step_hours * int(plan.is_cut.sum()) for plan in plans)
    return Summer(rehearsal.savings(sent), len(plans), hours, rehearsal.warnings)
