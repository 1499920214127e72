"""Measuring a site by its meter: its load in each peak, and in each cut that it was sent, against its baseline."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime
from functools import cached_property
from itertools import groupby
from operator import itemgetter

import numpy as np
import pandas as pd

from cp_assets.config.settings import Settings
from cp_assets.evaluation.tags import shortfall_kw
from cp_assets.ingest.meters.site_load import kilowatts, read_meter_file, site_timezone
from cp_assets.model.arrays import Floats, Ints
from cp_assets.now import now
from cp_assets.planning.baseline import Baseline, CutSize, MeterDays
from cp_assets.planning.ledger import Ledger
from cp_assets.planning.site import Site
from cp_assets.programs.calendar import ONE_DAY, latest_period, peaks_per_year, periods_of_year, year_of
from cp_assets.programs.clock import local_day
from cp_assets.programs.rules import Program
from cp_assets.store import meters, queries
from cp_assets.store.blocks import Block
from cp_assets.store.database.warehouse import Connection
from cp_assets.store.meters import SentStep
from cp_assets.store.ranking import find_peaks
from cp_assets.store.schema import SITE_STATES, SiteCutRow, SitePeakRow, SiteStateRow

# A cut under this share of its plan fell well short.
_WELL_SHORT = 0.5
# A baseline is marked if its error, or its adjustment, is over this share of it.
_ROUGH_SHARE, _UNLIKE_SHARE = 0.15, 0.3
# A reading of zero is no cut if the baseline is over this many times the site's power.
_BEYOND_POWER = 1.5


@dataclass(frozen=True)
class Evidence:
    """What some sites' meters are judged against: each program's peaks, and what each site was sent and reported."""

    peaks: Mapping[str, list[Block]]
    sent: Mapping[str, list[SentStep]]
    cut_days: Mapping[str, frozenset[date]]
    reports: Mapping[str, list[SiteStateRow]]
    first_live_days: Mapping[tuple[str, date], date]
    first_message_days: Mapping[str, date]

    @classmethod
    def read(cls, con: Connection, settings: Settings, sites: Collection[str]) -> "Evidence":
        """The peaks are ranked afresh, so that a statement needs no run."""
        peaks, sent, reports = {}, defaultdict(list), defaultdict(list)
        for name in {program for site in sites for program in settings.programs_of(site)}:
            program = settings.catalogue.program(name)
            zone = settings.catalogue.zones[program.zone]
            _, peaks[name] = find_peaks(con, program, zone, local_day(now(), program.timezone))
        for step in meters.sent_steps(con, sites):
            sent[step["site"]].append(step)
        for report in queries.matching(con, SITE_STATES):
            reports[report["site"]].append(report)
        cut_days = meters.cut_days(con, sites)
        return cls(peaks, sent, cut_days, reports, meters.first_live_days(con), meters.first_message_days(con))


@dataclass(frozen=True)
class Readings:
    """A site's kW in slots of `minutes`, by each slot's start in seconds since 1970. `lengths` has its reading's."""

    kw: pd.Series
    lengths: pd.Series
    minutes: int

    @classmethod
    def of(cls, settings: Settings, name: str, stored: pd.DataFrame) -> "Readings":
        """The `stored` readings, and the site's `load_file` where they have none."""
        own, sources = settings.all_sites[name], [stored.dropna(subset="load_kw")[["start", "minutes", "load_kw"]]]
        if own.load_file:
            path, timezone = settings.folder / own.load_file, site_timezone(settings, name)
            [series] = read_meter_file(path, own, settings.catalogue, timezone).series
            kw = kilowatts(series)
            starts = kw.index.as_unit("s").asi8
            sources.append(pd.DataFrame({"start": starts, "minutes": series.minutes, "load_kw": kw.to_numpy()}))
        slots = _in_quarters(sources[0])
        for other in sources[1:]:
            slots = slots.combine_first(_in_quarters(other))
        return cls(slots["load_kw"], slots["minutes"], 15)

    def at(self, starts: Ints) -> Floats:
        return np.asarray(self.kw.reindex(starts), dtype=float)


def _in_quarters(rows: pd.DataFrame) -> pd.DataFrame:
    """Each quarter-hour that the readings cover whole, with its mean kW and its longest reading's minutes."""
    starts, minutes = rows["start"].to_numpy(int), rows["minutes"].to_numpy(int)
    unit = int(np.gcd.reduce([15, *np.unique(minutes)]))
    counts = minutes // unit
    numbers = np.arange(len(rows)).repeat(counts)
    offsets = np.arange(len(numbers)) - (counts.cumsum() - counts)[numbers]
    parts = pd.DataFrame({"load_kw": rows["load_kw"].to_numpy(float)[numbers], "minutes": minutes[numbers]})
    by_quarter = parts.groupby((starts[numbers] + 60 * unit * offsets) // 900 * 900)
    return by_quarter.agg({"load_kw": "mean", "minutes": "max"})[by_quarter.size() >= 15 // unit]


@dataclass(frozen=True)
class DayTrace:
    """The hours around a peak, for a plot. `planned_kw` is the cut that was sent, and None if none was."""

    starts: Ints
    metered_kw: Floats
    baseline_kw: Floats
    planned_kw: Floats | None


@dataclass(frozen=True)
class SiteMeasurer:
    """One site's readings, with all that is needed to judge them."""

    settings: Settings
    name: str
    readings: Readings
    evidence: Evidence

    @cached_property
    def timezone(self) -> str:
        return site_timezone(self.settings, self.name)

    @cached_property
    def programs(self) -> list[Program]:
        return [self.settings.catalogue.program(name) for name in self.settings.programs_of(self.name)]

    @cached_property
    def _size(self) -> CutSize:
        return CutSize.of(self.settings.all_sites[self.name])

    @cached_property
    def _plans(self) -> dict[date, list[SentStep]]:
        return {day: list(steps) for day, steps in groupby(self.evidence.sent.get(self.name, []), itemgetter("day"))}

    @cached_property
    def _days(self) -> MeterDays | None:
        """A peak day is never a like day, since a site may have cut on it unasked."""
        if self.readings.kw.empty:
            return None
        peak_days = {peak["day"] for program in self.programs for peak in self.evidence.peaks[program.name]}
        cut_days = self.evidence.cut_days.get(self.name, frozenset()) | peak_days
        by_clock = self.readings.kw.groupby(self._clock(self.readings.kw.index.to_numpy())).mean()
        return MeterDays.of(by_clock, self.readings.minutes, self._size, cut_days)

    def _clock(self, starts: Ints) -> pd.DatetimeIndex:
        return pd.to_datetime(starts, unit="s", utc=True).tz_convert(self.timezone).tz_localize(None)

    def _starts(self, start: float, minutes: int) -> Ints:
        return np.arange(int(start), int(start) + 60 * minutes, 60 * self.readings.minutes)

    def _slots(self, day: date, starts: Ints) -> Ints:
        """Counted on the site's clock from the midnight that begins the day before."""
        since = self._clock(starts) - pd.Timestamp(day - ONE_DAY)
        return np.asarray(since // pd.Timedelta(minutes=self.readings.minutes))

    def _baseline(self, day: date, starts: Ints) -> tuple[date, Baseline | None]:
        """The site's own day on which the slots begin, and their baseline. `day` is that of their plan."""
        own_day = self._clock(starts[:1])[0].date()
        if self._days is None or not -1 <= self._days.index(own_day) <= len(self._days.kw):
            return own_day, None
        slots, steps = self._slots(own_day, starts), self._plans.get(day)
        plan_start = int(self._slots(own_day, np.array([steps[0]["interval_start"].timestamp()]))[0]) if steps else None
        return own_day, self._days.baseline(own_day, slice(slots.min(), slots.max() + 1), plan_start)

    def _planned_kw(self, day: date, starts: Ints) -> Floats | None:
        if day not in self._plans:
            return None
        kw = np.zeros(len(starts))
        for step in self._plans[day]:
            since = starts - step["interval_start"].timestamp()
            kw[(since >= 0) & (since < 60 * step["interval_minutes"])] = step["discharge_kw"] - step["charge_kw"]
        return kw

    def peaks(self, year: int | None = None) -> list[SitePeakRow]:
        """The peaks of one year or, by default, those of every season that the meter's readings reach or precede."""
        rows = []
        for program in self.programs:
            first_year = _first_year(program, self._days.first) if self._days else date.max.year
            for peak in self.evidence.peaks[program.name]:
                own_year = year_of(program, peak["period_start"])
                if own_year == year or (year is None and own_year >= first_year):
                    rows.append(self._peak(program, peak, own_year))
        return rows

    def _peak(self, program: Program, peak: Block, year: int) -> SitePeakRow:
        day, minutes, own = peak["day"], int(peak["interval_minutes"]), self.settings.all_sites[self.name]
        starts = self._starts(peak["interval_start"], minutes)
        _, baseline = self._baseline(day, starts)
        metered_kw, notes = self._metered_kw(starts, minutes, baseline)
        planned_kw = self._planned_kw(day, starts)
        if metered_kw is not None:
            notes += _cautions(baseline)
        return {
            "site": self.name,
            "program": program.name,
            "year": year,
            "period_start": peak["period_start"],
            "rank": peak["rank"],
            "day": day,
            "interval_start": datetime.fromtimestamp(peak["interval_start"], UTC),
            "interval_minutes": minutes,
            "is_official": peak["is_official"],
            "is_final": peak["is_final"],
            "planned_kw": None if planned_kw is None else _rounded(planned_kw.mean()),
            "metered_kw": metered_kw,
            "baseline_kw": _rounded(baseline.mean_kw) if baseline else None,
            "error_kw": _rounded(baseline.error_kw) if baseline else None,
            "possible_kw": self._possible_kw(day, starts, baseline.mean_kw) if baseline else None,
            "is_live": self._is_live(program, day),
            "peaks_per_year": peaks_per_year(program),
            "dollars_per_kw_year": own.rate(program.name, peak["period_start"].year) if own.rates else None,
            "note": " ".join(notes) or None,
        }

    def _metered_kw(self, starts: Ints, minutes: int, baseline: Baseline | None) -> tuple[float | None, list[str]]:
        kw, notes = self.readings.at(starts), []
        if np.isnan(kw).any():
            return None, ["The meter has no reading for some or all of this peak."]
        if (length := self.readings.lengths.reindex(starts).max()) > minutes:
            notes.append(f"A reading of {length:.0f} minutes stands in for this {minutes}-minute peak.")
        if (kw == 0).all() and baseline and baseline.mean_kw > 0:
            if baseline.mean_kw > _BEYOND_POWER * self._size.power_kw:
                return None, ["The meter reads zero, far below what the site can cut to, so it counts as no reading."]
            notes.append("The meter reads exactly zero. Check that this is no gap that the utility filled.")
        return _rounded(kw.mean()), notes

    def _possible_kw(self, day: date, starts: Ints, baseline_kw: float) -> float | None:
        if self._site is None:
            return None
        steps = self._site.steps(day, from_midnight=True)
        state = self._site.state(day, steps, Ledger(reports=self.evidence.reports.get(self.name, [])))
        share = steps.overlaps(starts[0], len(starts) * self.readings.minutes) @ state.is_available
        return _rounded(share * np.clip(baseline_kw, 0, self._size.power_kw))

    @cached_property
    def _site(self) -> Site | None:
        """Without its load, which the baseline stands for. A site with nothing to cut with or no rate has none."""
        if self.name not in self.settings.sites:
            return None
        return Site(self.name, self.settings.sites[self.name], {each.name: each for each in self.programs}, {})

    def _is_live(self, program: Program, day: date) -> bool:
        period, evidence = latest_period(program, day), self.evidence
        was_running = evidence.first_live_days.get((program.name, period.start), date.max) <= day
        return day in self._plans or (
            was_running and evidence.first_message_days.get(self.name, date.max) <= period.end
        )

    def cuts(self) -> list[SiteCutRow]:
        """One for each day on which the site was told in time to cut."""
        cut_on = {day: [step for step in steps if step["discharge_kw"] > 0] for day, steps in self._plans.items()}
        return [self._cut(day, steps) for day, steps in cut_on.items() if steps]

    def _cut(self, day: date, steps: list[SentStep]) -> SiteCutRow:
        starts = np.concatenate([self._starts(s["interval_start"].timestamp(), s["interval_minutes"]) for s in steps])
        planned = self._planned_kw(day, starts)
        assert planned is not None
        own_day, baseline = self._baseline(day, starts)
        planned_kw, measured_kw, error_kw, share_done = float(planned.mean()), None, None, 1.0
        if baseline:
            measured_kw = _rounded((baseline.kw[self._slots(own_day, starts)] - self.readings.at(starts)).mean())
            error_kw = _rounded(baseline.error_kw)
        if measured_kw is not None and planned_kw > 0:
            share_done -= shortfall_kw(planned_kw, measured_kw, error_kw) / planned_kw
        program = self.settings.catalogue.programs.get(steps[-1]["program"], self.programs[0])
        return {
            "site": self.name,
            "day": day,
            "program": steps[-1]["program"],
            "year": year_of(program, day),
            "window_start": datetime.fromtimestamp(starts[0], UTC),
            "window_end": datetime.fromtimestamp(starts[-1] + 60 * self.readings.minutes, UTC),
            "planned_kw": round(planned_kw, 3),
            "measured_kw": measured_kw,
            "error_kw": error_kw,
            "is_short": share_done < _WELL_SHORT and error_kw is not None,
            "cost_dollars": share_done * sum(step["cost_dollars"] or 0 for step in self._plans[day]),
        }

    def trace(self, peak: SitePeakRow, hours_before: int, hours_after: int) -> DayTrace:
        start, day = peak["interval_start"].timestamp(), peak["day"]
        own_day, baseline = self._baseline(day, self._starts(start, peak["interval_minutes"]))
        starts = self._starts(start // 3600 * 3600 - 3600 * hours_before, 60 * (hours_before + hours_after))
        baseline_kw = baseline.kw[self._slots(own_day, starts)] if baseline else np.full(len(starts), np.nan)
        return DayTrace(starts, self.readings.at(starts), baseline_kw, self._planned_kw(day, starts))


def _first_year(program: Program, day: date) -> int:
    """The year of the first season that has not ended by a day."""
    year = year_of(program, day)
    return year if day <= periods_of_year(program, year)[-1].end else year + 1


def _cautions(baseline: Baseline | None) -> list[str]:
    if baseline is None:
        return ["The meter has no like day, so there is no baseline and no cut is credited."]
    found, size_kw = list(baseline.cautions), max(abs(baseline.mean_kw), abs(baseline.mean_kw - baseline.adjustment_kw))
    if np.isnan(baseline.error_kw):
        found.append(f"The baseline rests on only {baseline.like_days} like day(s).")
    elif baseline.error_kw > _ROUGH_SHARE * size_kw:
        found.append(f"The baseline is rough: the like days vary by about {baseline.error_kw:,.0f} kW at this hour.")
    if abs(baseline.adjustment_kw) > _UNLIKE_SHARE * size_kw:
        found.append(
            f"The day began unlike its like days, and moved the baseline by {baseline.adjustment_kw:+,.0f} kW."
        )
    return found


def _rounded(kw: float) -> float | None:
    """To the watt. NaN becomes None."""
    return None if np.isnan(kw) else round(float(kw), 3) + 0.0
