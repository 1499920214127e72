"""The stages `site_loads` and `site_peaks`, which go by site. An import has screened and stored the readings."""

import hashlib
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cp_assets.config.settings import Settings
from cp_assets.errors import UserError
from cp_assets.home import Home
from cp_assets.log import log_failure
from cp_assets.now import now
from cp_assets.programs.calendar import ONE_DAY
from cp_assets.programs.clock import local_day, local_time
from cp_assets.stages.task import Database
from cp_assets.store import meters, queries
from cp_assets.store.database.warehouse import Connection, WarehouseError
from cp_assets.store.schema import SITE_METERS, SiteCutRow, SitePeakRow
from cp_assets.store.staleness import file_version

if TYPE_CHECKING:
    from cp_assets.ingest.meters.importing import MeterImport

# Raise this in a release that measures otherwise. Every site is then measured again.
_CODE_VERSION = 1


@dataclass(frozen=True)
class Measured:
    """The rows that were stored, and by site why it has none."""

    peaks: list[SitePeakRow] = field(default_factory=list)
    cuts: list[SiteCutRow] = field(default_factory=list)
    problems: dict[str, str] = field(default_factory=dict)


def input_versions(con: Connection, settings: Settings) -> dict[str, str]:
    """For each site with meter data, a digest of all that its rows in `site_peaks` and `site_cuts` depend on.

    Today's plans and the last days' actuals are left out, or the sites would be measured again every few minutes.
    """
    imported = meters.versions(con)
    sites = {name: site for name, site in settings.all_sites.items() if name in imported or site.load_file}
    if not sites:
        return {}
    today = min(local_day(now(), program.timezone) for program in settings.active)
    plans, peaks, versions = meters.plan_versions(con, today), {}, {}
    for program in settings.active:
        settled_before = local_time(today - 2 * ONE_DAY, program.timezone)
        peaks[program.name] = (program, meters.peaks_version(con, program.name, program.zone, settled_before))
    for name, site in sites.items():
        file = site.load_file and file_version(settings.folder / site.load_file)
        own = [peaks[program] for program in settings.programs_of(name)]
        parts = (_CODE_VERSION, site.model_dump_json(), file, imported.get(name), plans.get(name), own)
        versions[name] = hashlib.sha256(repr(parts).encode()).hexdigest()[:12]
    return versions


def outdated_sites(con: Connection, settings: Settings) -> dict[str, str]:
    """The `input_versions` of the sites that no run has measured since their inputs changed."""
    done = {row["site"]: row["measured_from"] for row in queries.matching(con, SITE_METERS)}
    return {name: version for name, version in input_versions(con, settings).items() if done.get(name) != version}


def measure_sites(warehouse: Database, settings: Settings, sites: Collection[str], *, is_run: bool) -> Measured:
    """Replace the sites' rows. Only a run of Dagster's marks them as done, so that its history misses no change."""
    from cp_assets.evaluation.metering import Evidence, Readings, SiteMeasurer  # the sensor does without pandas

    with warehouse.read() as con:
        versions = {name: version for name, version in input_versions(con, settings).items() if name in sites}
        evidence = Evidence.read(con, settings, versions)
    found = Measured()
    for name in versions:
        with warehouse.read() as con:
            stored = meters.readings(con, name)
        try:
            measurer = SiteMeasurer(settings, name, Readings.of(settings, name, stored), evidence)
            peaks, cuts = measurer.peaks(), measurer.cuts()
        except WarehouseError:
            raise
        except Exception as error:  # one site's meter must not stop the others
            cause = error if isinstance(error, UserError) else log_failure(f"Measuring {name}", error)
            found.problems[name] = f"Its meter data cannot be used: {cause}"
            continue
        found.peaks.extend(peaks)
        found.cuts.extend(cuts)
    with warehouse.write() as con:
        # Inputs that changed meanwhile may have been measured already. These rows would then be the older ones.
        is_overtaken = {name: version != versions.get(name) for name, version in input_versions(con, settings).items()}
        meters.replace_results(con, sites, found.peaks, found.cuts)
        cells = {name: {"measured_from": versions[name], "problem": found.problems.get(name)} for name in versions}
        redo = {name: {"measured_from": None} for name in versions if is_overtaken.get(name)}
        meters.note(con, (cells if is_run else {}) | redo)
    return found


def import_and_measure(
    home: Home, site: str, paths: Sequence[Path], **options: Any
) -> tuple[list["MeterImport"], list[str]]:
    """Import a site's meter files and measure it at once, with no run. The second result has any problem in that."""
    from cp_assets.ingest.meters.importing import import_meter

    files = import_meter(home, site, paths, **options)
    problems = measure_sites(home.warehouse, home.settings(), [site], is_run=False).problems
    home.warehouse.publish()
    return files, list(problems.values())


def load_problems(warehouse: Database, sites: Collection[str]) -> tuple[int, dict[str, list[str]]]:
    """The number of the sites' readings in use, and the problems that each check of `site_loads` finds."""
    with warehouse.read() as con:
        flaws = meters.flaws(con, sites)
    gaps = [f"{site}: {hours:,.2f} hour(s) have no reading." for site, (*_, hours) in flaws.items() if hours > 1e-6]
    flagged = [f"{site}: {count:,} reading(s) were set aside." for site, (_, count, _) in flaws.items() if count]
    return sum(count for count, *_ in flaws.values()), {"no_gaps": gaps, "nothing_flagged": flagged}


def peak_problems(measured: Measured) -> dict[str, list[str]]:
    """The problems that each check of `site_peaks` finds. A peak after a meter's last one read is only awaited."""
    last_read = {
        peak["site"]: peak["day"]
        for peak in sorted(measured.peaks, key=lambda peak: peak["day"])
        if peak["metered_kw"] is not None
    }
    unread = [
        f"{peak['site']}, {peak['program']}, {peak['day']}: {peak['note']}"
        for peak in measured.peaks
        if peak["metered_kw"] is None and peak["site"] in last_read and peak["day"] < last_read[peak["site"]]
    ]
    return {"is_readable": [f"{site}: {text}" for site, text in measured.problems.items()], "peaks_are_read": unread}
