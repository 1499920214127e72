"""A site's statement for a year: what its meter read in each peak, its tags, and what its cuts were worth."""

from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any
from zoneinfo import ZoneInfo

from cp_assets.config.advice import program_cautions
from cp_assets.evaluation.metering import Evidence, Readings, SiteMeasurer
from cp_assets.evaluation.tags import Tag, cut_kw
from cp_assets.home import Home
from cp_assets.ingest.meters.importing import require_site
from cp_assets.now import now
from cp_assets.planning.baseline import METHOD
from cp_assets.programs.calendar import peaks_per_year, year_of
from cp_assets.programs.clock import format_day, format_interval, local_day
from cp_assets.programs.rules import Program
from cp_assets.programs.wording import dollars
from cp_assets.store import meters
from cp_assets.store.database.warehouse import WarehouseError
from cp_assets.store.schema import SiteCutRow, SitePeakRow

FACTORS = "The utility adds its own factors, such as line losses and a scaling to the zone, so its tag will differ."
PEAKS_HEADER = ("Peak", "Hour", "Baseline kW", "Metered kW", "Cut kW", "Planned kW")
_PEAK_KEYS = ("rank", "interval_minutes", "metered_kw", "baseline_kw", "planned_kw", "error_kw", "is_official", "note")


def kw_text(kw: float | None, missing: str = "unknown") -> str:
    if kw is None:
        return missing
    return f"{round(kw, 1) + 0.0:,.1f}" if 0.05 <= abs(kw) < 100 else f"{round(kw):,}"


def dollars_text(amount: float | None) -> str:
    return "unknown" if amount is None else dollars(amount)


@dataclass(frozen=True)
class ProgramStatement:
    """One program's part. `cuts` are those whose costs are booked to it."""

    program: Program
    peaks: list[SitePeakRow]
    cuts: list[SiteCutRow]
    tag: Tag
    can_cut: bool

    @property
    def cost_dollars(self) -> float | None:
        """None if `up` was not planning for the site, since the days on which it cut are then unknown."""
        is_known = self.cuts or any(peak["is_live"] for peak in self.peaks)
        return sum(cut["cost_dollars"] for cut in self.cuts) if is_known else None

    @property
    def net_dollars(self) -> float | None:
        gross, costs = self.tag.metered_dollars, self.cost_dollars
        return None if gross is None or costs is None else gross - costs

    @property
    def is_within_margin(self) -> bool:
        """Whether the meter shows no cut that the baseline's error could not explain."""
        return self.tag.metered_dollars is not None and self.tag.metered_dollars <= (self.tag.margin_dollars or 0)

    @property
    def status(self) -> str:
        tag = self.tag
        if tag.is_final:
            is_official = all(peak["is_official"] for peak in self.peaks)
            return "On the official peaks." if is_official else "On computed peaks. The official ones can differ."
        unread = len(self.peaks) - tag.peaks_read
        reasons = [f"{unread} of the {len(self.peaks)} peaks have no reading, and are left out"] if unread else []
        if len(self.peaks) < tag.peaks_per_year or not all(peak["is_final"] for peak in self.peaks):
            reasons.append("the peaks can still change")
        return f"Not final: {', and '.join(reasons)}."

    @property
    def notes(self) -> list[str]:
        return [f"{format_day(peak['day'])}: {peak['note']}" for peak in self.peaks if peak["note"]]

    def peak_cells(self, timezone: str) -> list[list[str]]:
        return [
            [
                format_day(peak["day"]),
                format_interval(peak["interval_start"], peak["interval_minutes"], timezone),
                *(kw_text(kw) for kw in (peak["baseline_kw"], peak["metered_kw"], cut_kw(peak))),
                kw_text(peak["planned_kw"], "-"),
            ]
            for peak in self.peaks
        ]

    def lines(self) -> list[tuple[str, str]]:
        """The tags and the dollars, with their labels."""
        tag = self.tag
        tags = [("Tag by the meter", tag.tag_kw), ("Tag without the cuts", tag.baseline_tag_kw)]
        lines = [(label, "unknown" if kw is None else f"{kw_text(kw)} kW") for label, kw in tags]
        return lines + self.money_lines() + self.loss_lines()

    def money_lines(self) -> list[tuple[str, str]]:
        tag = self.tag
        if tag.dollars_per_kw_year is None:
            return []
        margin = f" (±{dollars(tag.margin_dollars)})" if tag.margin_dollars and tag.margin_dollars >= 0.5 else ""
        lines = [
            ("Next year's charge without the cuts", dollars_text(tag.charge_dollars(tag.baseline_tag_kw))),
            ("Next year's charge with the cuts", dollars_text(tag.charge_dollars(tag.tag_kw))),
            ("Savings that the meter supports", dollars_text(tag.metered_dollars) + margin),
        ]
        if self.cost_dollars is None:
            return [*lines, ("Costs of the cuts", "unknown: no plan was sent")] if self.can_cut else lines
        return [*lines, ("Costs of the cuts", dollars(self.cost_dollars)), ("Net", dollars_text(self.net_dollars))]

    def loss_lines(self) -> list[tuple[str, str]]:
        tag, lines = self.tag, []
        if not self.can_cut or tag.metered_dollars is None:
            return []
        if any(peak["is_live"] for peak in self.peaks):
            lines.append(("Lost by not following a plan", dollars_text(tag.lost_not_followed_dollars)))
            lines.append(("Lost because we did not call the hour", dollars_text(tag.lost_not_called_dollars)))
        if not all(peak["is_live"] for peak in self.peaks):
            lines.append(("Not saved in peaks before our plans began", dollars_text(tag.lost_before_live_dollars)))
        return lines

    def as_json(self, timezone: str) -> dict[str, Any]:
        tag, zone = self.tag, ZoneInfo(timezone)
        figures = asdict(tag) | {
            "charge_dollars": tag.charge_dollars(tag.tag_kw),
            "baseline_charge_dollars": tag.charge_dollars(tag.baseline_tag_kw),
            "cost_dollars": self.cost_dollars,
            "net_dollars": self.net_dollars,
        }
        for name, value in figures.items():
            if isinstance(value, float):
                figures[name] = round(value, 2 if name.endswith("dollars") else 3) + 0.0
        peaks = [
            {"interval_start": peak["interval_start"].astimezone(zone).isoformat(), "day": str(peak["day"])}
            | {key: value for key, value in peak.items() if key in _PEAK_KEYS}
            for peak in self.peaks
        ]
        return {"program": self.program.name, **figures, "peaks": peaks}


@dataclass(frozen=True)
class Statement:
    measurer: SiteMeasurer
    year: int
    programs: list[ProgramStatement]
    warnings: list[str]

    @property
    def site(self) -> str:
        return self.measurer.name

    @property
    def timezone(self) -> str:
        return self.measurer.timezone

    @property
    def is_simulated(self) -> bool:
        return any(self.measurer.settings.catalogue.zones[part.program.zone].is_simulated for part in self.programs)

    def heading(self, part: ProgramStatement) -> str:
        status = part.status if part.peaks else "There are no peaks."
        return f"{self.site}, {part.program.name}, {self.year}{' (SIMULATED)' if self.is_simulated else ''}. {status}"

    def as_json(self) -> dict[str, Any]:
        return {
            "site": self.site,
            "year": self.year,
            "baseline_method": METHOD,
            "is_simulated": self.is_simulated,
            "programs": [part.as_json(self.timezone) for part in self.programs],
            "warnings": self.warnings,
        }


def read_statement(home: Home, site: str, year: int | None) -> Statement:
    """From the data held now. The site's rows in `site_peaks` and `site_cuts` are brought into line, if they differ."""
    settings = home.settings()
    require_site(settings, site)
    with home.warehouse.read() as con:
        evidence, stored = Evidence.read(con, settings, [site]), meters.readings(con, site)
    measurer = SiteMeasurer(settings, site, Readings.of(settings, site, stored), evidence)
    all_peaks, cuts = measurer.peaks(), [] if measurer.readings.kw.empty else measurer.cuts()
    _store(home, site, all_peaks, cuts)
    if year is None:
        first = measurer.programs[0]
        read = (peak["year"] for peak in all_peaks if peak["metered_kw"] is not None)
        year = max(read, default=year_of(first, local_day(now(), first.timezone)))
    peaks, parts = measurer.peaks(year), []
    for program in measurer.programs:
        own = [peak for peak in peaks if peak["program"] == program.name]
        own_cuts = [cut for cut in cuts or measurer.cuts() if (cut["program"], cut["year"]) == (program.name, year)]
        parts.append(
            ProgramStatement(program, own, own_cuts, Tag.of(own, peaks_per_year(program)), site in settings.sites)
        )
    return Statement(measurer, year, parts, _warnings(measurer, year, parts))


def _store(home: Home, site: str, peaks: list[SitePeakRow], cuts: list[SiteCutRow]) -> None:
    with home.warehouse.read() as con:
        if meters.holds_results(con, site, peaks, cuts):
            return
    with suppress(WarehouseError):  # a read-only home still gives its statement
        with home.warehouse.write() as con:
            meters.replace_results(con, [site], peaks, cuts)
            meters.note(con, {site: {"measured_from": None}})
        home.warehouse.publish()


def _warnings(measurer: SiteMeasurer, year: int, parts: list[ProgramStatement]) -> list[str]:
    found = []
    if measurer.readings.kw.empty:
        found.append(f"The site has no meter data. Load some with `cp-assets import FILE --site '{measurer.name}'`.")
    for part in parts:
        name, unread = part.program.name, len(part.peaks) - part.tag.peaks_read
        if not part.peaks:
            found.append(f"{name} has no peaks in {year}. Import that year's {part.program.zone} loads, or its peaks.")
        elif unread:
            found.append(f"The meter has no reading for {unread} of the {len(part.peaks)} peaks of {name} in {year}.")
        if part.peaks and part.tag.dollars_per_kw_year is None:
            found.append(f"The site has no rate for {name}, so there are no dollars. Add it to its `rates`.")
        found += program_cautions(part.program)
    return found
