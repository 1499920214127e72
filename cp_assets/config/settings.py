"""A home's settings: reading and validating `config.toml`, and the files of sites beside it."""

import tomllib
from collections.abc import Collection, Hashable, Iterable
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from cp_assets.config import last_good
from cp_assets.config.last_good import LastGood
from cp_assets.config.options import AlertOptions, FeedOptions, KeepOptions, ModbusOptions, Options
from cp_assets.config.site_files import Fault, programs_of, read_sites, require_few_enough, site_files
from cp_assets.config.sites import SiteSettings
from cp_assets.config.toml_files import editing, explained, is_blank, read_text
from cp_assets.errors import UserError, suggest
from cp_assets.files import stamp
from cp_assets.programs.catalogue import Catalogue, load_catalogue
from cp_assets.programs.rules import ForecastShift, Program, Strict, Zone


class _File(Strict):
    # What a file with no `active` has always meant. A new home's file lists its own.
    active: tuple[str, ...] = ("nyiso_1cp", "pjm_5cp", "pseg_1cp")
    first_day: date = Field(default=date(2011, 1, 1), ge=date(1990, 1, 1))
    keep_scenario_days: int | None = Field(default=None, ge=0, le=40_000)
    dask: Annotated[int, Field(ge=0, le=1024)] | Annotated[str, Field(pattern=r"^(tcp|tls)://")] = 0
    signals: Options = Options()
    alerts: AlertOptions = AlertOptions()
    keep: KeepOptions = KeepOptions()
    modbus: ModbusOptions = ModbusOptions()
    feeds: dict[str, FeedOptions] = Field(default_factory=dict)
    sites: dict[str, Any] = Field(default_factory=dict)
    zones: dict[str, dict[str, Any]] = Field(default_factory=dict)
    programs: dict[str, dict[str, Any]] = Field(default_factory=dict)


# The tables that the catalogue checks.
_RULES: dict[str, type[Strict]] = {"zones": Zone, "programs": Program, "forecast_shifts": ForecastShift}


@dataclass(frozen=True)
class Settings:
    """A home's settings. `sites` have rates and something to cut with, and get plans.

    `unpriced_sites` name only their utility so far. `listening_sites` have nothing to cut with, and get the alerts of
    their programs, which `programs_of` gives. `faults` are the mistakes that were worked around, and `to_keep` is what
    can stand in for a later one. `digests` is where
    `store.staleness` keeps what it has worked out of them.
    """

    folder: Path
    catalogue: Catalogue
    active: tuple[Program, ...]
    first_day: date
    options: dict[str, Options]
    alerts: AlertOptions
    feeds: dict[str, FeedOptions]
    sites: dict[str, SiteSettings]
    keep_scenario_days: int | None
    dask: int | str
    unpriced_sites: dict[str, SiteSettings]
    keep: KeepOptions
    listening_sites: dict[str, SiteSettings]
    modbus: ModbusOptions = field(default_factory=ModbusOptions)
    faults: tuple[Fault, ...] = ()
    is_narrowed: bool = False
    to_keep: LastGood | None = field(default=None, repr=False)
    digests: dict[Hashable, str] = field(default_factory=dict, init=False, repr=False, compare=False)

    @cached_property
    def all_sites(self) -> dict[str, SiteSettings]:
        return self.sites | self.unpriced_sites | self.listening_sites

    @cached_property
    def modbus_sites(self) -> dict[int, str]:
        """The site that each Modbus unit stands for."""
        return {site.modbus_unit: name for name, site in self.sites.items() if site.modbus_unit}

    @cached_property
    def site_names(self) -> frozenset[str]:
        """The name of every site that is written down, also of one that has a fault."""
        return frozenset([*self.all_sites, *(fault.site for fault in self.faults if fault.site is not None)])

    @property
    def timezone(self) -> str:
        """The clock for what is about no one program: that of the first active program."""
        return next((program.timezone for program in self.active), "UTC")

    def programs_of(self, site: str) -> list[str]:
        return programs_of(self.catalogue, site, self.all_sites[site])

    def listeners_of(self, program: str) -> list[str]:
        return [site for site in self.listening_sites if program in self.programs_of(site)]

    def sites_of(self, program: Program) -> dict[str, SiteSettings]:
        return {name: site for name, site in self.sites.items() if program.name in site.rates}

    def narrowed_to(self, names: Collection[str]) -> "Settings":
        """What bears on those sites, with no trace of any other."""

        def own(sites: dict[str, SiteSettings]) -> dict[str, SiteSettings]:
            return {name: sites[name] for name in sorted(names) if name in sites}

        programs = {program for name in own(self.all_sites) for program in self.programs_of(name)}
        faults = [each for each in self.faults if each.site in names or (each.site is None and each.is_covered)]
        return replace(
            self,
            active=tuple(program for program in self.active if program.name in programs),
            sites=own(self.sites),
            unpriced_sites=own(self.unpriced_sites),
            listening_sites=own(self.listening_sites),
            faults=tuple(fault.for_its_site() for fault in faults),
            is_narrowed=True,
            to_keep=None,
        )

    def require_sound(self, site: str | None) -> None:
        """Refuse a site that has a fault, where its last good settings would not do or there are none."""
        for fault in self.faults:
            if site is not None and fault.site == site:
                raise UserError(fault.problem)

    @property
    def live_feeds(self) -> list[str]:
        """The feeds that are polled for some active program."""
        return [feed for feed, options in self.feeds.items() if options.live and self.live_zones(feed)]

    def live_zones(self, feed: str, programs: Iterable[Program] | None = None) -> list[Zone]:
        """The zones of the active programs that the feed is polled for."""
        zones = dict.fromkeys(zone for program in programs or self.active for zone in self.catalogue.zones_of(program))
        return [
            zone for zone in zones if self.feeds[feed].live and (zone.eia_code if feed == "eia" else zone.feed == feed)
        ]


def settings_stamp(path: Path) -> Hashable:
    """It differs once `config.toml`, which is at `path`, or a file of sites is written, added or removed."""
    return tuple((each.name, stamp(each)) for each in (path, *site_files(path.parent)))


def load_settings(path: Path, *, must_go_on: bool = False) -> Settings:
    """A site with a fault is left out, or keeps its last good settings. Other faults are raised, as is a lack of any
    good site. If the caller `must_go_on`, the last good settings stand in for those too, where there are any, and
    for a file that has been emptied, as some editors do for a moment when they save."""
    try:
        with explained(path, _File):
            text = _text_of(path)
    except UserError as error:
        found: Settings | str = str(error)
    else:
        found = _current(path, text, settings_stamp(path), stamp(path.parent / last_good.FILE))
        if must_go_on and is_blank(text) and not is_blank(LastGood.read(path.parent).config or ""):
            found = f"{path} is empty. Put its text back or, to run with no sites, write `active = []` in it."
    if isinstance(found, str) and must_go_on:
        found = _stand_in(path, found, stamp(path.parent / last_good.FILE))
    if isinstance(found, str):
        raise UserError(found)
    return found


def _text_of(path: Path) -> str:
    try:
        return read_text(path)
    except OSError as error:
        raise UserError(
            f"it cannot be read ({error.strerror}). Put it back, or restore a backup. An empty file gives the default "
            "settings."
        ) from None


@lru_cache(maxsize=4)  # every pass and tick asks, and checking the catalogue takes most of an idle one
def _current(path: Path, text: str, *_stamps: Hashable) -> Settings | str:
    """The settings, or why there are none."""
    try:
        settings = _parsed(path, text, LastGood.read(path.parent))
    except UserError as error:
        return str(error)
    if settings.faults and not settings.all_sites:
        return "\n".join(fault.problem for fault in settings.faults)
    return settings


@lru_cache(maxsize=1)
def _stand_in(path: Path, problem: str, _stamp: Hashable) -> Settings | str:
    kept = LastGood.read(path.parent)
    if kept.config is None:
        return problem
    try:
        settings = _parsed(path, kept.config, kept, has_only_kept_sites=True)
    except UserError:
        return problem
    return replace(settings, faults=(Fault(None, problem, is_covered=True),), to_keep=None)


def _parsed(path: Path, text: str, kept: LastGood, *, has_only_kept_sites: bool = False) -> Settings:
    with explained(path, _File, tables=_RULES):
        require_few_enough([text])
        file = _File.model_validate(tomllib.loads(text))
        overrides = {name: rule.pop("signals", {}) for name, rule in file.programs.items()}
        catalogue = load_catalogue(file.zones, file.programs)
        listed = [catalogue.program(name) for name in file.active]
        feeds = {zone.feed: FeedOptions() for zone in catalogue.zones.values() if zone.feed} | {"eia": FeedOptions()}
        for name in file.feeds.keys() - feeds.keys():
            raise UserError(f"unknown key 'feeds.{name}'. {suggest(name, feeds)}")
    options = dict.fromkeys(catalogue.programs, file.signals)
    for name, override in overrides.items():
        with explained(path, Options, "programs", name, "signals", tables={"signals": Options}):
            options[name] = file.signals.model_copy(
                update=Options.model_validate(override).model_dump(exclude_unset=True)
            )
    if has_only_kept_sites:
        found = read_sites(path, {name: table["keys"] for name, table in kept.sites.items()}, [], catalogue, {})
    else:
        found = read_sites(path, file.sites, site_files(path.parent), catalogue, kept.sites)
    sites = found.settings
    needed = [program for name, site in sites.items() for program in programs_of(catalogue, name, site)]
    active = dict.fromkeys([*(program.name for program in listed), *needed])
    return Settings(
        folder=path.parent,
        catalogue=catalogue,
        active=tuple(map(catalogue.program, active)),
        first_day=file.first_day,
        options=options,
        alerts=file.alerts,
        feeds=feeds | file.feeds,
        sites={name: site for name, site in sites.items() if site.rates and site.has_resource},
        keep_scenario_days=file.keep_scenario_days,
        dask=file.dask,
        unpriced_sites={name: site for name, site in sites.items() if site.has_resource and not site.rates},
        keep=file.keep,
        modbus=file.modbus,
        listening_sites={name: site for name, site in sites.items() if not site.has_resource},
        faults=tuple(found.faults),
        to_keep=LastGood(text, found.tables),
    )


def activate(path: Path, program: str) -> bool:
    """Add a program to `active`. Returns whether it had to be added."""
    with editing(path) as document:
        active = [known.name for known in load_settings(path).active]
        if program not in active:
            document["active"] = [*active, program]
    return program not in active


def use_mirror(path: Path, feed: str, host: str, url: str) -> None:
    with explained(path, FeedOptions, "feeds", feed):
        FeedOptions.model_validate({"urls": {host: url}})
    with editing(path) as document:
        document.setdefault("feeds", {}).setdefault(feed, {}).setdefault("urls", {})[host] = url


def switch_on(path: Path, feed: str) -> None:
    with editing(path) as document:
        document.setdefault("feeds", {}).setdefault(feed, {})["live"] = True
