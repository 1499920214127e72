"""A home's sites, from `config.toml` and `sites/*.toml`. A fault in one site's table is that site's alone."""

import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypedDict

from pydantic import Field

from cp_assets.config.sites import SiteSettings
from cp_assets.config.toml_files import explained, is_blank, read_text
from cp_assets.errors import UserError
from cp_assets.programs.catalogue import Catalogue
from cp_assets.programs.rules import Strict

FOLDER = "sites"
MOST_SITES = 20_000
_SITE_HEADER = re.compile(r"^[ \t]*\[sites\.(\"[^\"\n]*\"|[\w-]+)\]", re.MULTILINE)


class SiteTable(TypedDict):
    """A site's keys as they were written, and the file that held them, relative to the home."""

    file: str
    keys: Any


@dataclass(frozen=True)
class Fault:
    """A mistake in the settings. `site` is None where a whole file is at fault. If it `is_covered`, the last good
    settings are in use meanwhile."""

    site: str | None
    problem: str
    is_covered: bool

    @property
    def warning(self) -> str:
        if self.is_covered:
            whose = f"The last good settings of '{self.site}'" if self.site else "The last good settings"
            return f"BAD SETTINGS: {self.problem} {whose} are in use until this is mended."
        lost = f"Site '{self.site}' gets" if self.site else "That file's sites get"
        return f"BAD SETTINGS: {self.problem} {lost} no plan and no message until this is mended."

    def for_its_site(self) -> "Fault":
        """The same with no word of files or of other sites."""
        return Fault(self.site, "The operator's settings have a mistake.", self.is_covered)


class _SitesFile(Strict):
    sites: dict[str, Any] = Field(default_factory=dict)


@dataclass
class Sites:
    """The sites that can be used, the tables that they came from, and the faults of the others."""

    settings: dict[str, SiteSettings] = field(default_factory=dict)
    tables: dict[str, SiteTable] = field(default_factory=dict)
    faults: list[Fault] = field(default_factory=list)
    modbus_units: dict[int, str] = field(default_factory=dict)


def site_files(home: Path) -> list[Path]:
    """Editors' hidden and lock files are left out."""
    try:
        names = sorted(os.listdir(home / FOLDER))  # noqa: PTH208 (it is asked for at every tick)
    except OSError:
        return []
    folder = home / FOLDER
    return [folder / name for name in names if name.lower().endswith(".toml") and name[0] not in ".~#"]


def require_few_enough(texts: Iterable[str]) -> None:
    """This counts headers, since parsing too many sites would take long."""
    _require_at_most(sum(len(_SITE_HEADER.findall(text)) for text in texts))


def _require_at_most(count: int) -> None:
    if count > MOST_SITES:
        raise UserError(f"There are {count:,} sites, and the limit is {MOST_SITES:,}. Spread them over several homes.")


def read_sites(
    config: Path, in_config: Mapping[str, Any], files: list[Path], catalogue: Catalogue, kept: Mapping[str, SiteTable]
) -> Sites:
    """`in_config` has the tables of `config.toml`, and `kept` each site's last good one."""
    home, written, faults = config.parent, dict[str, list[SiteTable]](), list[Fault]()
    for name, keys in in_config.items():
        written[name] = [{"file": config.name, "keys": keys}]
    _require_at_most(len(files))
    texts, unreadable = _read_all(files)
    require_few_enough(texts.values())
    for path, text in texts.items():
        try:
            with explained(path, _SitesFile):
                tables = _SitesFile.model_validate(tomllib.loads(text)).sites
        except UserError as error:
            unreadable[path] = str(error)
            continue
        for name, keys in tables.items():
            written.setdefault(name, []).append({"file": f"{FOLDER}/{path.name}", "keys": keys})
    _require_at_most(len(written))

    problems: dict[str, str] = {}
    remedy = "Put its text back or, to remove its sites, delete the file."
    emptied = {path: f"{path} is empty. {remedy}" for path, text in texts.items() if is_blank(text)}
    for path, problem in (unreadable | emptied).items():
        own = [name for name, table in kept.items() if home / table["file"] == path and name not in written]
        problems |= dict.fromkeys(own, problem)
        faults += [] if own or path in emptied else [Fault(None, problem, is_covered=False)]
    found = Sites(faults=faults, modbus_units=_units_in_use(kept, written))
    for name in [*written, *problems]:
        if fault := problems.get(name) or _add(found, home, name, written[name], catalogue):
            is_covered = name in kept and not _add(found, home, name, [kept[name]], catalogue)
            found.faults.append(Fault(name, fault, is_covered))
    return found


def _units_in_use(kept: Mapping[str, SiteTable], written: Mapping[str, list[SiteTable]]) -> dict[int, str]:
    """A site that keeps its Modbus unit has first claim to it, so that a new site cannot steer its equipment."""

    def unit_of(table: SiteTable) -> Any:
        return table["keys"].get("modbus_unit") if isinstance(table["keys"], dict) else None

    units = {name: unit for name, table in kept.items() if (unit := unit_of(table))}
    return {unit: name for name, unit in units.items() if unit in map(unit_of, written.get(name, ()))}


def _read_all(files: list[Path]) -> tuple[dict[Path, str], dict[Path, str]]:
    """The text of each file that can be read, and the problem of each that cannot."""
    texts, unreadable = {}, {}
    for path in files:
        try:
            texts[path] = read_text(path)
        except OSError as error:
            unreadable[path] = f"{path} cannot be read ({error.strerror}). Make it readable, or remove it."
        except UserError as error:
            unreadable[path] = f"{path}: {error}"
    return texts, unreadable


def _add(found: Sites, home: Path, name: str, tables: list[SiteTable], catalogue: Catalogue) -> str | None:
    """Add a site that has one sound table. Otherwise, return what is wrong."""
    if len(tables) > 1:
        places = " and ".join(str(home / table["file"]) for table in tables)
        return f"Site '{name}' stands in {places}. Remove it from all but one, or rename it."
    [table] = tables
    try:
        with explained(home / table["file"], SiteSettings, "sites", name):
            site = SiteSettings.model_validate(table["keys"])
            programs = [catalogue.program(program) for program in programs_of(catalogue, name, site)]
            if site.rates and len({program.timezone for program in programs}) > 1:
                raise UserError(f"the programs of site '{name}' are in different time zones. Make it two sites.")
            if site.modbus_unit and found.modbus_units.setdefault(site.modbus_unit, name) != name:
                owner = found.modbus_units[site.modbus_unit]
                raise UserError(f"'sites.{name}.modbus_unit' is also that of site '{owner}'. Give each site its own.")
    except UserError as error:
        return str(error)
    found.settings[name], found.tables[name] = site, table
    return None


def programs_of(catalogue: Catalogue, name: str, site: SiteSettings) -> list[str]:
    """Those that the site has rates for or, until it has any, those of its utility."""
    if site.utility is None and not site.rates:
        raise UserError(f"'sites.{name}.rates' is missing or empty. Add it, or set `utility` to be told which apply.")
    try:
        charges = {} if site.utility is None else catalogue.utility(site.utility).charges
    except UserError as error:
        raise UserError(f"sites.{name}.utility: {error}") from None
    return list(site.rates or charges)
