"""Reading and validating `config.toml`."""

import tomllib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any

from filelock import FileLock
from pydantic import BaseModel, Field, ValidationError

from cp_assets.config.options import AlertOptions, FeedOptions, KeepOptions, Options
from cp_assets.config.sites import Availability, BatterySettings, Contradiction, SiteSettings, StopSettings
from cp_assets.errors import UserError, suggest
from cp_assets.files import write_text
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
    feeds: dict[str, FeedOptions] = Field(default_factory=dict)
    sites: dict[str, SiteSettings] = Field(default_factory=dict)
    zones: dict[str, dict[str, Any]] = Field(default_factory=dict)
    programs: dict[str, dict[str, Any]] = Field(default_factory=dict)


_SECTIONS: dict[str, type[BaseModel]] = {
    "signals": Options,
    "alerts": AlertOptions,
    "keep": KeepOptions,
    "feeds": FeedOptions,
    "sites": SiteSettings,
    "battery": BatterySettings,
    "curtailment": StopSettings,
    "generator": StopSettings,
    "available": Availability,
    "zones": Zone,
    "programs": Program,
    "forecast_shifts": ForecastShift,
}


@dataclass(frozen=True)
class Settings:
    """A home's settings. `sites` have rates and something to cut with, and get plans.

    `unpriced_sites` name only their utility so far. `listening_sites` have nothing to cut with, and get the alerts of
    their programs, which `programs_of` gives.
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

    @property
    def all_sites(self) -> dict[str, SiteSettings]:
        return self.sites | self.unpriced_sites | self.listening_sites

    def programs_of(self, site: str) -> list[str]:
        return _programs_of(self.catalogue, site, self.all_sites[site])

    def listeners_of(self, program: str) -> list[str]:
        return [site for site in self.listening_sites if program in self.programs_of(site)]

    def sites_of(self, program: Program) -> dict[str, SiteSettings]:
        return {name: site for name, site in self.sites.items() if program.name in site.rates}

    def live_zones(self, feed: str, programs: Iterable[Program] | None = None) -> list[Zone]:
        """The zones of the active programs that the feed is polled for."""
        zones = dict.fromkeys(zone for program in programs or self.active for zone in self.catalogue.zones_of(program))
        return [
            zone for zone in zones if self.feeds[feed].live and (zone.eia_code if feed == "eia" else zone.feed == feed)
        ]


def load_settings(path: Path) -> Settings:
    with _explained(path):
        text = _read(path)
    return _parsed(path, text)


@lru_cache(maxsize=4)  # every sensor's tick asks, and checking the catalogue takes most of an idle one
def _parsed(path: Path, text: str) -> Settings:
    with _explained(path):
        file = _File.model_validate(tomllib.loads(text))
        overrides = {name: rule.pop("signals", {}) for name, rule in file.programs.items()}
        catalogue = load_catalogue(file.zones, file.programs)
        needed = [program for name, site in file.sites.items() for program in _programs_of(catalogue, name, site)]
        active = tuple(catalogue.program(name) for name in dict.fromkeys([*file.active, *needed]))
        for name, site in file.sites.items():
            if len({catalogue.programs[program].timezone for program in site.rates}) > 1:
                raise UserError(f"the programs of site '{name}' are in different time zones. Make it two sites.")
        feeds = {zone.feed: FeedOptions() for zone in catalogue.zones.values() if zone.feed} | {"eia": FeedOptions()}
        for name in file.feeds.keys() - feeds.keys():
            raise UserError(f"unknown key 'feeds.{name}'. {suggest(name, feeds)}")
    options = dict.fromkeys(catalogue.programs, file.signals)
    for name, override in overrides.items():
        with _explained(path, "programs", name, "signals"):
            options[name] = file.signals.model_copy(
                update=Options.model_validate(override).model_dump(exclude_unset=True)
            )
    return Settings(
        path.parent,
        catalogue,
        active,
        file.first_day,
        options,
        file.alerts,
        feeds | file.feeds,
        {name: site for name, site in file.sites.items() if site.rates and site.has_resource},
        file.keep_scenario_days,
        file.dask,
        {name: site for name, site in file.sites.items() if site.has_resource and not site.rates},
        file.keep,
        {name: site for name, site in file.sites.items() if not site.has_resource},
    )


def _programs_of(catalogue: Catalogue, name: str, site: SiteSettings) -> list[str]:
    """Those that the site has rates for or, until it has any, those of its utility."""
    if site.utility is None and not site.rates:
        raise UserError(f"'sites.{name}.rates' is missing or empty. Add it, or set `utility` to be told which apply.")
    try:
        charges = {} if site.utility is None else catalogue.utility(site.utility).charges
    except UserError as error:
        raise UserError(f"sites.{name}.utility: {error}") from None
    return list(site.rates or charges)


def activate(path: Path, program: str) -> bool:
    """Add a program to `active`. Returns whether it had to be added."""
    with _editing(path) as document:
        active = [known.name for known in load_settings(path).active]
        if program not in active:
            document["active"] = [*active, program]
    return program not in active


def switch_on(path: Path, feed: str) -> None:
    with _editing(path) as document:
        document.setdefault("feeds", {}).setdefault(feed, {})["live"] = True


@contextmanager
def _editing(path: Path) -> Iterator[Any]:
    """The file as a document that keeps its comments. One process edits it at a time."""
    import tomlkit

    with FileLock(path.with_name(".config.lock")):
        before = _read(path)
        yield (document := tomlkit.parse(before))
        if (after := tomlkit.dumps(document)) != before:
            write_text(path, after)


def _read(path: Path) -> str:
    data = path.read_bytes()
    try:
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise UserError(f"line {line} is not UTF-8. Save the file as UTF-8.") from None
    return text.replace("\r\n", "\n")


@contextmanager
def _explained(path: Path, *prefix: str) -> Iterator[None]:
    try:
        yield
    except tomllib.TOMLDecodeError as error:
        raise UserError(f"{path} is not valid TOML: {error}. Correct that line.") from None
    except UserError as error:
        raise UserError(f"{path}: {error}") from None
    except ValidationError as error:
        problems = (_describe((*prefix, *map(str, e["loc"])), e) for e in error.errors())
        raise UserError("\n".join(f"{path}: {problem}" for problem in problems)) from None


def _describe(location: tuple[str, ...], error: Any) -> str:
    location = tuple(part for part in location if part not in ("<number>", "<by year>", "[key]"))
    key = ".".join(location)
    if isinstance(cause := error.get("ctx", {}).get("error"), Contradiction):
        return f"in '{key}', {cause}."
    if error["type"] == "extra_forbidden":
        section = next((_SECTIONS[part] for part in reversed(location[:-1]) if part in _SECTIONS), _File)
        return f"unknown key '{key}'. {suggest(location[-1], set(section.model_fields) - {'name'})}"
    if error["type"] == "missing":
        return f"'{key}' is missing. Add it."
    if "urls" in location:  # it may hold a password
        return f"'{key}' must be an http or https address with no login in it."
    return f"'{key}' cannot be {error['input']!r}: {error['msg'].removeprefix('Value error, ')}."
