"""Each site's savings in one season, for the report: what was earned if plans were sent, and otherwise a replay."""

from dataclasses import dataclass

from cp_assets.evaluation.replay import replayed_plans, vintage_signals
from cp_assets.evaluation.sizing import Replay
from cp_assets.home import Home
from cp_assets.planning.site import Planner
from cp_assets.store import sites


@dataclass(frozen=True)
class SeasonSavings:
    """`basis` is sent or replay, or names both for a year of several periods in which `up` began part of the way."""

    name: str
    rate: float
    basis: str
    tag_reduction_kw: float
    gross_dollars: float
    cost_dollars: float
    load_notes: list[str]

    @property
    def net_dollars(self) -> float:
        return self.gross_dollars - self.cost_dollars


def season_savings(home: Home, replay: Replay) -> list[SeasonSavings]:
    settings, found = home.settings(), []
    planners = {
        name: Planner.of(settings, site) for name, site in settings.sites.items() if replay.program in site.rates
    }
    with home.warehouse.read() as con:
        stored = [
            row for row in sites.savings(con) if row["program"] == replay.program and row["period_start"] in replay.days
        ]
    is_sent = any(row["basis"] == "sent" for row in stored)
    programs = {program for planner in planners.values() for program in planner.programs.values()}
    signals = {} if is_sent else vintage_signals(home, sorted(programs, key=lambda program: program.name), replay.days)
    for name, planner in planners.items():
        if is_sent:
            rows = [row for row in stored if row["site"] == name]
            basis = " and ".join(dict.fromkeys(row["basis"] for row in rows)) or "sent"
            kw, gross = sum(row["tag_reduction_kw"] for row in rows), sum(row["gross_dollars"] for row in rows)
            costs = sum(row["cost_dollars"] or 0 for row in rows)
        else:
            earned = replay.earnings(planner, replayed_plans(planner, signals))
            basis, kw, gross, costs = "replay", earned.tag_reduction_kw, earned.gross_dollars, earned.cost_dollars
        notes = [*replay.load_warnings(planner), *(planner.load.notes if planner.load else ())]
        found.append(SeasonSavings(name, planner.site.rates[replay.program], basis, kw, gross, costs, notes))
    return found
