"""Which stored results no longer follow from the data, the model and the settings. All the rules are here.

Each program, day and model has a row in `day_states`. A change to what it depends on sets `changed_at`, and puts every
stage in `stages_left`. A run notes `changed_at` before it reads, and takes a stage off the list when it stores it, but
only if nothing has changed since and the stages before it are off too. So no race or failure can clear a day early.
"""

import hashlib
import json
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from pathlib import Path
from typing import Any

from cp_assets.config.settings import Settings
from cp_assets.config.site_files import MOST_SITES
from cp_assets.config.sites import SiteSettings
from cp_assets.now import now
from cp_assets.programs.calendar import ONE_DAY, Period, why_ineligible, year_of, year_start
from cp_assets.programs.clock import local_day, local_time
from cp_assets.programs.rules import Program, Strict
from cp_assets.store import day_states, loads, queries
from cp_assets.store.database.warehouse import Connection, Warehouse
from cp_assets.store.loads import Change
from cp_assets.store.schema import ACTUAL_LOADS, DAY_STATES, FITS, OFFICIAL_PEAKS, STAGES, DayStateRow
from cp_assets.store.schema.migration import ProgramFacts
from cp_assets.store.scope import Scope

# Raise this in a release whose models give other results. Today and tomorrow are then recomputed.
CODE_VERSION = 3
# A day with no forecast is worth a run if there are actuals from this near its start.
_FLOWING = 3 * ONE_DAY
# Settings that no stored result depends on. A test changes each, and compares the results.
LABELS = {"title", "source", "confidence", "billed_zone", "aliases", "feed", "eia_code", "usual_issue_time"}
LABELS |= {"billed_instead", "caution", "utility", "quiet_hours", "alert_urls_variable", "when_unknown", "modbus_unit"}
# Format 1 stored these programs' results under rules that have since been corrected.
_CORRECTED = {"atsi_5cp", "bge_5cp", "duq_1cp", "ekpc_1cp", "jcpl_5cp", "meted_5cp", "penelec_5cp"}
# Such results have this in place of a digest.
_FORMER_RULE = "former rule"
# The running day's actuals come every few minutes, and plans do not wait for a run. So a run takes many in at once.
_ACTUALS_WAIT = timedelta(hours=3)
# The `run_after` of a day that a run has begun. It is long past, so a failed run is tried again.
_TAKEN = datetime.fromtimestamp(0, UTC)


def settings_version(settings: Settings, program: Program) -> str:
    """A digest of the rule, zones, signal settings and sites. Defaults are left out, so a new key changes nothing."""
    sites = settings.sites_of(program)
    files = _file_versions(settings, sites)
    key = (program, *files.values())
    if key not in settings.digests:
        settings.digests[key] = _settings_digest(settings, program, sites, files, LABELS)
    return settings.digests[key]


def signal_version(settings: Settings, program: Program) -> str:
    """A digest of the settings that a program's outlooks depend on, after the models' version. No site bears on it."""
    if (key := ("signal", program.name)) not in settings.digests:
        settings.digests[key] = f"{CODE_VERSION}-{_settings_digest(settings, program, {}, {}, LABELS)}"
    return settings.digests[key]


def review_version(settings: Settings, site: str | None, programs: Iterable[Program]) -> str:
    """A digest of the settings that one site's plans, or a program's windows, depend on. Other sites' do not."""
    own = settings.sites.get(site or "")
    file = own and own.load_file and file_version(settings.folder / own.load_file)
    programs = tuple(programs)
    if (key := ("review", site, programs[0].name, file)) not in settings.digests:
        parts = [[signal_version(settings, each) for each in programs], own and _dump(own, LABELS), file]
        settings.digests[key] = _digest_of(parts)
    return settings.digests[key]


def _file_versions(settings: Settings, sites: Mapping[str, SiteSettings]) -> dict[str, str | None]:
    return {name: file_version(settings.folder / site.load_file) for name, site in sites.items() if site.load_file}


def _settings_digest(
    settings: Settings,
    program: Program,
    sites: Mapping[str, SiteSettings],
    files: Mapping[str, str | None],
    left_out: set[str],
) -> str:
    models = [program, *settings.catalogue.zones_of(program), settings.options[program.name]]
    dumped_sites = {name: _dump(site, left_out) for name, site in sites.items()}
    return _digest_of([[_dump(model, left_out) for model in models], dumped_sites, files])


def _dump(model: Strict, left_out: set[str]) -> dict[str, Any]:
    return model.model_dump(mode="json", exclude_defaults=True, exclude=left_out)


def _digest_of(parts: list[Any]) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:12]


def loads_version(con: Connection, settings: Settings, program: Program) -> str:
    """A digest of the data that a live outlook depends on."""
    zones = [zone.name for zone in settings.catalogue.zones_of(program)]
    official = [row["interval_start"].timestamp() for row in queries.rows(con, OFFICIAL_PEAKS, Scope(program.name))]
    return f"{loads.version(con, zones)}{f'+{sum(official):.0f}' if official else ''}"


def file_version(path: Path) -> str | None:
    try:
        return _digest(path, path.stat().st_mtime_ns, path.stat().st_size)
    except OSError:  # the stage that reads it says what is wrong
        return None


@lru_cache(maxsize=MOST_SITES)
def _digest(path: Path, _modified: int, _size: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def program_facts(settings: Settings) -> list[ProgramFacts]:
    """For a migration. Format 1's `us_federal` took in one-off closures, so that counts as a corrected rule too."""
    facts = []
    for name, program in settings.catalogue.programs.items():
        is_corrected = name in _CORRECTED or program.holidays == "us_federal"
        sites = settings.sites_of(program)
        present = settings_version(settings, program)
        former = _settings_digest(
            settings, program, sites, _file_versions(settings, sites), LABELS | {"notice_minutes"}
        )
        version = _FORMER_RULE if is_corrected else present
        model = settings.options[name].model
        facts.append(ProgramFacts(name, program.timezone, model, version, is_corrected, (former, present)))
    return facts


def _changed(program: Program, day: date, model: str, version: str, *, is_wanted: bool = True) -> DayStateRow:
    return {
        "program": program.name,
        "day": day,
        "model": model,
        "changed_at": datetime.now(UTC),
        "settings_version": version,
        "code_version": CODE_VERSION,
        "stages_left": list(STAGES),
        "is_wanted": is_wanted,
        "run_after": None,
    }


def _is_of(state: DayStateRow, version: str) -> bool:
    return (state["settings_version"], state["code_version"]) == (version, CODE_VERSION)


def data_changed(con: Connection, settings: Settings, changes: list[Change], *, queue_new_days: bool) -> None:
    """Mark the stored days that could have seen the changes, for every model.

    The changed days themselves are queued for the configured model: from yesterday on, or all with `queue_new_days`.
    """
    stored = day_states.programs(con)
    for program in settings.catalogue.programs.values():
        zones = settings.catalogue.zones_of(program)
        own = [change for change in changes if change.hours and change.zone in (zone.name for zone in zones)]
        if not own or not (program in settings.active or program.name in stored):
            continue
        if not loads.program_extent(con, zones):
            continue
        days = {local_day(hour, program.timezone) for change in own for hour in change.hours}
        first = min(_first_day_to_see(con, program, change) for change in own)
        states = queries.rows(con, DAY_STATES, Scope(program.name, first))
        marked = {(state["day"], state["model"]) for state in states if state["is_wanted"]}
        begun = {(state["day"], state["model"]) for state in states}
        if program in settings.active:
            yesterday = local_day(now(), program.timezone) - ONE_DAY
            oldest = settings.first_day if queue_new_days else max(yesterday, settings.first_day)
            model = settings.options[program.name].model
            marked |= {(day, model) for day in days if day >= oldest and not why_ineligible(program, day)}
        version = settings_version(settings, program)
        changed = {key: _changed(program, *key, version, is_wanted=key in marked) for key in marked | begun}
        if _is_only_todays_actuals(program, own):
            for state in states:
                changed[state["day"], state["model"]]["run_after"] = _put_off(program, state)
        queries.put(con, DAY_STATES, list(changed.values()))


def _is_only_todays_actuals(program: Program, changes: list[Change]) -> bool:
    start = local_time(local_day(now(), program.timezone), program.timezone)
    return all(change.first_issued_at is None and min(change.hours) >= start for change in changes)


def _put_off(program: Program, state: DayStateRow) -> datetime | None:
    """A day that waits for a run keeps its turn. Any other can wait, though not past midnight."""
    midnight = local_time(local_day(now(), program.timezone) + ONE_DAY, program.timezone)
    is_waiting = state["stages_left"] and state["run_after"] != _TAKEN
    return state["run_after"] if is_waiting else min(now() + _ACTUALS_WAIT, midnight)


def _first_day_to_see(con: Connection, program: Program, change: Change) -> date:
    """A value bears on its own day, and on every prediction as of a time after it was known."""
    first = local_day(min(change.hours), program.timezone)
    if change.first_issued_at is None:
        return first
    day = local_day(change.first_issued_at, program.timezone)
    fits = queries.rows(con, FITS, Scope(program.name, day, day))
    is_seen_that_day = any(fit["as_of"] >= change.first_issued_at for fit in fits)
    return min(first, day if is_seen_that_day else day + ONE_DAY)


def official_peaks_changed(con: Connection, program: Program, period: Period) -> None:
    """The period's scores depend on them, and so do the hours' chances in later years."""
    next_year = year_start(program, year_of(program, period.start) + 1)
    states = queries.rows(con, DAY_STATES, Scope(program.name, period.start, period.end))
    states += queries.rows(con, DAY_STATES, Scope(program.name, next_year))
    for state in states:
        of_hours = ("peak_hour_probabilities", "cp_signals", "battery_schedules") if state["day"] >= next_year else ()
        outdated = (*state["stages_left"], *of_hours, "scores")
        state["stages_left"] = [stage for stage in STAGES if stage in outdated]
        state["changed_at"], state["run_after"] = datetime.now(UTC), None
    queries.put(con, DAY_STATES, states)


def meter_changed(con: Connection, settings: Settings, site: str, first: datetime) -> None:
    """A site's replayed plans rest on its baseline, so those from that time on are outdated."""
    for name in settings.sites[site].rates if site in settings.sites else ():
        day, model = local_day(first, settings.catalogue.program(name).timezone), settings.options[name].model
        states = queries.rows(con, DAY_STATES, Scope(name, day, model=model))
        for state in states:
            state["stages_left"] = [stage for stage in STAGES if stage in (*state["stages_left"], "battery_schedules")]
            state["changed_at"], state["run_after"] = datetime.now(UTC), None
        queries.put(con, DAY_STATES, states)


@dataclass(frozen=True)
class Claim:
    """Each day's `changed_at` as a run found it, before it read anything."""

    changed_at: dict[date, datetime]

    @classmethod
    def begin(cls, con: Connection, settings: Settings, scope: Scope, eligible_days: Iterable[date]) -> "Claim":
        """A new day gets its row at once, so that a change during the run finds it. It is not wanted yet."""
        assert scope.model
        program = settings.catalogue.program(scope.program)
        version = settings_version(settings, program)
        states = {state["day"]: state for state in queries.rows(con, DAY_STATES, scope)}
        renewed = {
            day: _changed(program, day, scope.model, version, is_wanted=day in states and states[day]["is_wanted"])
            for day in eligible_days
            if day not in states or not _is_of(states[day], version)
        }
        live = [state for day, state in (states | renewed).items() if day >= local_day(now(), program.timezone)]
        taken: dict[date, DayStateRow] = {state["day"]: {**state, "run_after": _TAKEN} for state in live}
        queries.put(con, DAY_STATES, list((renewed | taken).values()))
        _forget_ineligible(con, program, states.values())
        return cls({day: state["changed_at"] for day, state in (states | renewed).items()})

    def stored(self, con: Connection, scope: Scope, stages: Collection[str]) -> None:
        """Call this in the transaction that stores those stages for the days in scope."""
        states = queries.rows(con, DAY_STATES, scope)
        for state in states:
            is_overtaken, left = state["changed_at"] != self.changed_at.get(state["day"]), set(state["stages_left"])
            for stage, upstream in STAGES.items():
                if left.intersection(upstream) or (stage in stages and is_overtaken):
                    left.add(stage)
                elif stage in stages:
                    left.discard(stage)
            state["stages_left"] = [stage for stage in STAGES if stage in left]
            state["is_wanted"] |= "marginals" in stages
        queries.put(con, DAY_STATES, states)


def _forget_ineligible(con: Connection, program: Program, states: Iterable[DayStateRow]) -> None:
    """No run would ever clear a day that a changed rule leaves out."""
    for state in states:
        if why_ineligible(program, state["day"]):
            queries.remove(con, DAY_STATES, program=program.name, day=state["day"])


def why_outdated(con: Connection, settings: Settings, program: Program, day: date, model: str) -> str | None:
    for state in queries.rows(con, DAY_STATES, Scope(program.name, day, day, model)):
        if state["settings_version"] == _FORMER_RULE:
            return f"This signal is outdated: the rule of {program.name} was corrected after it was made."
        if state["settings_version"] != settings_version(settings, program):
            return "This signal is outdated: the settings changed after it was made."
        if "cp_signals" in state["stages_left"]:
            return "This signal is outdated: the data or the settings changed after it was made."
        if "battery_schedules" in state["stages_left"] and settings.sites_of(program):
            return "The sites' schedules are outdated: they have not been made from this signal yet."
    return None


def due_days(con: Connection, settings: Settings, program: Program) -> list[DayStateRow]:
    """What should be run now, by model and day."""
    states = day_states.due(con, program.name, settings.first_day, local_day(now(), program.timezone) + ONE_DAY, now())
    current = [state for state in states if state["settings_version"] != _FORMER_RULE]
    # A corrected rule may read another zone. Without that zone's actuals, a run would only erase the old results.
    return states if current == states or _has_actuals(con, program) else current


def renew_live_days(warehouse: Warehouse, settings: Settings) -> None:
    """Ask for runs of today and tomorrow where new settings, or a new day, call for them. The past is left alone."""

    def needs_renewal(con: Connection, program: Program) -> bool:
        has_ineligible = any(why_ineligible(program, state["day"]) for state in due_days(con, settings, program))
        return has_ineligible or bool(_live_days_to_renew(con, settings, program))

    with warehouse.read() as con:
        programs = [program for program in settings.active if needs_renewal(con, program)]
    if not programs:
        return
    with warehouse.write() as con:
        for program in programs:
            queries.put(con, DAY_STATES, _live_days_to_renew(con, settings, program))
            _forget_ineligible(con, program, due_days(con, settings, program))
    warehouse.publish()


def _has_actuals(con: Connection, program: Program) -> bool:
    return loads.summary(con, ACTUAL_LOADS, program.zone, None, now()).rows > 0


def _live_days_to_renew(con: Connection, settings: Settings, program: Program) -> list[DayStateRow]:
    """Those made with other settings or code, and those that can be predicted but were never asked for."""
    today = local_day(now(), program.timezone)
    version, renewed = settings_version(settings, program), []
    zones, configured = settings.catalogue.zones_of(program), settings.options[program.name].model
    for day in (today, today + ONE_DAY):
        if day < settings.first_day or why_ineligible(program, day):
            continue
        states = [state for state in queries.rows(con, DAY_STATES, Scope(program.name, day, day)) if state["is_wanted"]]
        models = {state["model"] for state in states if not _is_of(state, version)}
        if configured not in (state["model"] for state in states):
            span = local_time(day, program.timezone), local_time(day + ONE_DAY, program.timezone)
            has_forecast = loads.has_forecast(con, zones, *span)
            is_flowing = (
                day == today and loads.summary(con, ACTUAL_LOADS, program.zone, span[0] - _FLOWING, span[1]).rows
            )
            if states or is_flowing or (has_forecast and loads.program_extent(con, zones)):
                models.add(configured)
        renewed += [_changed(program, day, model, version) for model in models]
    return renewed
