"""What a rehearsal's plans would have earned: for `rehearse`, and for `battery --follow`."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date
from typing import TypedDict

from cp_assets.config.options import Options
from cp_assets.evaluation.rehearsal import Rehearsal, Sent
from cp_assets.evaluation.savings import earnings, last_plans
from cp_assets.evaluation.sizing import Plans
from cp_assets.home import Home
from cp_assets.planning.site import Planner


class RehearsedSavings(TypedDict):
    """`true_peaks` fell on the days rehearsed. `dollars` is the gross, as in the view `savings`."""

    site: str
    program: str
    basis: str
    true_peaks: int
    peaks_covered: int
    tag_reduction_kw: float
    dollars: float
    gross_dollars: float
    cost_dollars: float
    net_dollars: float


def rehearsed_savings(rehearsal: Rehearsal, sent: list[Sent]) -> list[RehearsedSavings]:
    rows, days = list[RehearsedSavings](), set(rehearsal.days)
    for site, planner in rehearsal.planners.items():
        plans = last_plans((each.message for each in sent), site)
        for program in planner.programs:
            truth = rehearsal.truths[program]
            ranked = (i for period in truth.calendar.periods for i in truth.peak_days(period))
            peaks = {truth.calendar.days[i]: truth.peak_start(i) for i in ranked if truth.calendar.days[i] in days}
            earned = earnings(planner, program, peaks, plans)
            each = (earnings(planner, program, {day: start}, plans) for day, start in peaks.items())
            rows.append(
                {
                    "site": site,
                    "program": program,
                    "basis": "replay",
                    "true_peaks": len(peaks),
                    "peaks_covered": sum(peak.tag_reduction_kw > 0 for peak in each),
                    "tag_reduction_kw": round(earned.tag_reduction_kw, 3),
                    "dollars": round(earned.gross_dollars, 2),
                    "gross_dollars": round(earned.gross_dollars, 2),
                    "cost_dollars": round(earned.cost_dollars, 2),
                    "net_dollars": round(earned.net_dollars, 2),
                }
            )
    return rows


def followed_plans(
    home: Home,
    planners: list[Planner],
    days: list[date],
    options: dict[str, Options],
    progress: Callable[[int, int], None],
) -> list[Plans]:
    """The planners are sizes of one site, and are rehearsed side by side. `options` replace the configured ones."""
    settings, named = home.settings(), {str(number): planner for number, planner in enumerate(planners)}
    settings = replace(
        settings,
        active=tuple(planners[0].programs.values()),
        options=settings.options | options,
        sites={name: planner.site for name, planner in named.items()},
    )
    rehearsal = Rehearsal.prepare(home, settings, named, days)
    messages = [each.message for each in rehearsal.run(progress)]
    return [last_plans(messages, name) for name in named]
