"""What a site's plans took off the true peaks, in the one shape that every command, page and report uses.

`savings_of` sums plans that are in memory. The view `savings` sums stored ones, and `stored_savings` reads it.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any, Literal

from cp_assets.evaluation.truth import Peak
from cp_assets.planning.site import Site
from cp_assets.planning.steps import Plan
from cp_assets.programs.calendar import peaks_per_year
from cp_assets.programs.clock import local_day
from cp_assets.programs.rules import Program
from cp_assets.store import sites
from cp_assets.store.database.warehouse import Connection

Basis = Literal["sent", "replay"]
_BASES: tuple[Basis, ...] = ("sent", "replay")


@dataclass(frozen=True)
class BookedPlan:
    """A day's last plan, and the program that bears its costs. So a stop that serves two is paid for once."""

    program: str
    plan: Plan


Plans = Mapping[date, BookedPlan]


@dataclass(frozen=True)
class Savings:
    """What a site earned on one program. The `basis` says whether its plans were sent, or only replayed."""

    site: str
    program: str
    basis: Basis
    tag_reduction_kw: float
    gross_dollars: float
    cost_dollars: float

    @property
    def net_dollars(self) -> float:
        return self.gross_dollars - self.cost_dollars

    def as_json(self) -> dict[str, Any]:
        """With the names of the view `savings`, where `dollars` is the gross."""
        return {
            "site": self.site,
            "program": self.program,
            "basis": self.basis,
            "tag_reduction_kw": round(self.tag_reduction_kw, 3),
            "dollars": round(self.gross_dollars, 2),
            "gross_dollars": round(self.gross_dollars, 2),
            "cost_dollars": round(self.cost_dollars, 2),
            "net_dollars": round(self.net_dollars, 2),
        }


def peak_cuts(peaks: Iterable[Peak], plans: Plans) -> list[float]:
    """The kW that the plans gave in each peak."""
    return [plans[peak.day].plan.cut_kw(peak.start, peak.minutes) if peak.day in plans else 0.0 for peak in peaks]


def savings_of(site: Site, program: str, peaks: Collection[Peak], plans: Plans) -> Savings:
    """A replay's savings on the program whose true `peaks` these are."""
    count, cuts = peaks_per_year(site.programs[program]), peak_cuts(peaks, plans)
    gross = sum(kw / count * site.rate(program, peak.day) for peak, kw in zip(peaks, cuts, strict=True))
    own = (booked.plan for booked in plans.values() if booked.program == program)
    costs = sum(float(site.portfolio.step_costs(plan).sum()) for plan in own)
    return Savings(site.name, program, "replay", sum(cuts) / count, gross, costs)


def first_open_day(con: Connection, program: Program, time: datetime) -> date:
    """The first day that cannot be judged at a time, because its loads are not all in and ranked."""
    return local_day(sites.ranked_through(con, program.name) or time, program.timezone)


def stored_savings(
    con: Connection, program: str, period_starts: Collection[date] | None = None, before: date | None = None
) -> list[Savings]:
    """For each site and basis, the sum over some periods of the program or, by default, over all.

    The days from `before` on are left out, since a cut's costs are known before its gain is.
    """
    rows = sites.savings(con, program, before or date.max)
    rows = [row for row in rows if period_starts is None or row["period_start"] in period_starts]
    found = []
    for site in dict.fromkeys(row["site"] for row in rows):
        for basis in _BASES:
            if own := [row for row in rows if (row["site"], row["basis"]) == (site, basis)]:
                kw = sum(row["tag_reduction_kw"] for row in own)
                gross = sum(row["gross_dollars"] for row in own)
                costs = sum(row["cost_dollars"] or 0 for row in own)
                found.append(Savings(site, program, basis, kw, gross, costs))
    return found
