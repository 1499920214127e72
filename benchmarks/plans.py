"""What four sites would have been sent on real grids, as a share of perfect foresight's net dollars.

The days are rehearsed through the live policy: clean, and with each fault on every true peak's day. A fault's run
plays only those days, and takes the other days' plans and messages from the clean run.
"""

import argparse
import json
import sys
import tempfile
from collections import Counter
from dataclasses import asdict, dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np

from benchmarks.faults import FIVE_MINUTE_FAULTS, HOURLY_FAULTS
from benchmarks.grids import CASES, FIVE_MINUTE_CASE, Case, days_that_matter, home_of
from benchmarks.measure import real_data
from benchmarks.replay import SITES, sites_config
from cp_assets.cli.output import print_table
from cp_assets.evaluation.rehearsal import Rehearsal, Sent, last_plans
from cp_assets.evaluation.savings import peak_cuts, savings_of
from cp_assets.evaluation.truth import Peak, Truth
from cp_assets.model.arrays import Floats
from cp_assets.planning.site import Site, sites_of
from cp_assets.programs.calendar import periods_of_year, year_of
from cp_assets.signals.signal import Signal, best_window
from cp_assets.standing.record import Audience

CLEAN, FIXED = "clean", "fixed window"
# The fixed window is chosen from this many of the latest peaks within this many days in the year.
_EARLIER_PEAKS, _SAME_SEASON_DAYS = 15, 75


@dataclass(frozen=True)
class Score:
    """One site's totals over a case's seasons. `covered` counts a peak by the share of the power given in it."""

    case: str
    run: str
    site: str
    seasons: int
    peaks: int
    covered: float
    hours: float
    messages: int
    net_dollars: float
    best_dollars: float


class _WithinTheHour(Rehearsal):
    """A rehearsal that also decides just after the hour's first 5-minute readings, as the live service would."""

    def _minutes(self, audience: Audience) -> set[int]:
        return {0, 5, 10, 30}


@dataclass(frozen=True)
class Replay:
    """A case, ready to play. `mornings` has the signal at 06:00 of each day that could matter."""

    case: Case
    rehearsal: Rehearsal
    peaks: list[Peak]
    mornings: dict[date, Signal]

    @classmethod
    def of(cls, case: Case, folder: Path, sites: str | None = None) -> "Replay":
        home = home_of(case, real_data(), folder, sites or sites_config(case.program))
        settings = home.settings()
        program = settings.catalogue.program(case.program)
        years = range(year_of(program, date(case.first, 7, 1)), year_of(program, date(case.last, 7, 1)) + 1)
        periods = [period for year in years for period in periods_of_year(program, year)]
        rehearsal = Rehearsal.prepare(home, settings, sites_of(settings), [periods[0].start, periods[-1].end])
        truth = rehearsal.truths[case.program]
        mornings = days_that_matter(rehearsal.histories[program], truth, years, settings.options[case.program])
        peaks = [truth.peak(i) for period in periods for i in truth.peak_days(period)]
        return cls(case, replace(rehearsal, days=list(mornings)), peaks, mornings)

    def with_fault(self, name: str, clean: list[Sent]) -> list[Sent]:
        faults = FIVE_MINUTE_FAULTS if self.case == FIVE_MINUTE_CASE else HOURLY_FAULTS
        histories = {program: faults[name](each, self.peaks) for program, each in self.rehearsal.histories.items()}
        days = sorted(peak.day for peak in self.peaks)
        rehearsal = replace(self.rehearsal, histories=histories, days=days)
        sent = (_WithinTheHour(**vars(rehearsal)) if self.case == FIVE_MINUTE_CASE else rehearsal).run()
        others = [each for each in clean if each.message["day"] not in days]
        return others + [each for each in sent if each.message["day"] in days]

    def score(self, run: str, site: Site, sent: list[Sent]) -> Score:
        plans, power_kw = last_plans(sent, site.name), site.portfolio.power_kw
        return self._score(
            run,
            site,
            covered=sum(peak_cuts(self.peaks, plans)) / power_kw,
            hours=sum(booked.plan.discharged_kwh for booked in plans.values()) / power_kw,
            messages=sum(each.message["site"] == site.name for each in sent),
            net_dollars=savings_of(site, self.case.program, self.peaks, plans).net_dollars,
        )

    def fixed_window(self, site: Site) -> Score:
        """The same hours on each day that alerts at 06:00. They are those that would have netted most before."""
        truth, resource = self.rehearsal.truths[self.case.program], site.portfolio.resources[0]
        calendar, peak_starts = truth.calendar, {peak.day: peak.start for peak in self.peaks}
        covered = hours = 0
        for day in (day for day, signal in self.mornings.items() if signal.decision.is_alert):
            i = calendar.index(day)
            earlier = earlier_peak_hours(truth, i)
            windows = [best_window(earlier, n + 1, 0) for n in range(round(resource.kwh_per_use / resource.power_kw))]
            prize = self.mornings[day].decision.probability * self._prize(site)
            start, end, _ = max(windows, key=lambda each: prize * each[2] - resource.hours_cost * (each[1] - each[0]))
            hours += end - start
            covered += day in peak_starts and start <= calendar.clock_hour_at(i, peak_starts[day]) < end
        net_dollars = covered * self._prize(site) - hours * resource.hours_cost
        return self._score(FIXED, site, covered=covered, hours=hours, messages=0, net_dollars=net_dollars)

    def _prize(self, site: Site) -> float:
        return site.portfolio.power_kw * site.peak_dollars_per_kw(self.case.program, self.peaks[0].day)

    def _score(self, run: str, site: Site, *, covered: float, hours: float, messages: int, net_dollars: float) -> Score:
        best = len(self.peaks) * (self._prize(site) - site.portfolio.resources[0].hours_cost)
        seasons = self.case.last + 1 - self.case.first
        return Score(
            self.case.name, run, site.name, seasons, len(self.peaks), covered, hours, messages, net_dollars, best
        )


def earlier_peak_hours(truth: Truth, i: int) -> Floats:
    """Each clock hour's share of the peaks of earlier periods, with a little spread to break ties."""
    calendar = truth.calendar
    periods = calendar.periods[: calendar.period_of_day[i]]
    days = np.array(sorted(day for period in periods for day in truth.peak_days(period)))
    days = calendar.similar(i, days, _SAME_SEASON_DAYS, 1)[-_EARLIER_PEAKS:]
    counts = np.bincount([calendar.clock_hour_at(day, truth.peak_start(day)) for day in days], minlength=24)
    return np.convolve(counts / counts.sum(), [0.01, 0.04, 0.9, 0.04, 0.01], "same")


def scores_of(case: Case, folder: Path, faults: list[str]) -> list[Score]:
    replay = Replay.of(case, folder)
    sites, runs = replay.rehearsal.sites, {CLEAN: replay.rehearsal.run()}
    if faults and case == FIVE_MINUTE_CASE:
        faults = list(FIVE_MINUTE_FAULTS)
    runs |= {name: replay.with_fault(name, runs[CLEAN]) for name in faults}
    kinds = Counter(each.message["change"] or each.message["kind"] for each in runs[CLEAN])
    print(f"{case.name}: {len(replay.mornings)} days played. Messages: {dict(kinds)}", file=sys.stderr, flush=True)
    scores = [replay.score(run, site, sent) for run, sent in runs.items() for site in sites]
    return scores + [replay.fixed_window(site) for site in sites]


def _row(name: str, run: str, scores: list[Score]) -> list[str]:
    by_site = [[each for each in scores if (each.site, each.run) == (site, run)] for site in SITES]
    shares = [100 * sum(each.net_dollars for each in own) / sum(each.best_dollars for each in own) for own in by_site]
    messages = sum(each.messages for own in by_site for each in own) / sum(e.seasons for own in by_site for e in own)
    peaks, covered = (sum(getattr(each, name) for each in by_site[1]) for name in ("peaks", "covered"))
    figures = [*shares, np.mean(shares), covered, messages]
    return [name, run, str(peaks), *(f"{figure:.1f}" for figure in figures)]


def print_scores(scores: list[Score]) -> None:
    groups = {name: [each for each in scores if each.case == name] for name in dict.fromkeys(s.case for s in scores)}
    homes = {case.name: case.home for case in CASES}
    groups["The zones"] = [each for each in scores if homes.get(each.case) == "zones"]
    groups["All hourly"] = [each for each in scores if each.case in homes]
    rows = [_row(name, run, own) for name, own in groups.items() for run in dict.fromkeys(each.run for each in own)]
    print_table(["Case", "Run", "Peaks", *SITES, "Mean", "Covered by battery_4h", "Messages a season"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help="How their names start, as in pjm_5cp:2021. Default: all.")
    parser.add_argument("--faults", nargs="*", default=list(HOURLY_FAULTS), choices=list(HOURLY_FAULTS))
    parser.add_argument("--homes", type=Path, help="A folder in which to keep the imported data between runs.")
    parser.add_argument("--output", type=Path, help="A file to which each score is added, as a line of JSON.")
    arguments, scores = parser.parse_args(), []
    cases = [case for case in [*CASES, FIVE_MINUTE_CASE] if case.name.startswith(tuple(arguments.cases or [""]))]
    with tempfile.TemporaryDirectory() as folder:
        for case in cases:
            scores += (own := scores_of(case, arguments.homes or Path(folder), arguments.faults))
            if arguments.output:
                with arguments.output.open("a") as file:
                    file.writelines(json.dumps(asdict(score)) + "\n" for score in own)
    print_scores(scores)


if __name__ == "__main__":
    main()
