"""A new site's answers so far, and adding the site to `config.toml`.

The draft is saved after each answer, so that a setup that was stopped goes on where it was. It holds no secret.
"""

import json
import re
import tomllib
from dataclasses import asdict, dataclass, field
from importlib.resources import files
from pathlib import Path
from typing import Any

import tomlkit

from cp_assets.config.sites import ResourceName, SiteSettings
from cp_assets.config.toml_files import editing, explained, read_text
from cp_assets.errors import UserError
from cp_assets.files import read_json_as, write_text
from cp_assets.home import Home
from cp_assets.programs.catalogue import Catalogue

_LONGEST_NAME = 100
_COMMENTS = {
    "utility": "Who delivers the site's electricity.",
    "rates": "Dollars a year for each kW that the site draws in a program's peaks. Check them when the bill changes.",
    "battery": "It may also have efficiency (0.88), reserve (0) and wear_cost_per_kwh (0).",
    "curtailment": "The load that can be stopped, for how many hours a day, and what each kWh not used costs.",
    "generator": "Its power, for how many hours a day it may run, and what each kWh of its fuel costs.",
    "notice_minutes": "No message changes an hour that starts sooner than this.",
    "timezone": "The clock of the site's messages and quiet hours.",
    "quiet_hours": "Messages that can wait are held back in these hours.",
    "alert_urls_variable": "The environment variable that holds the site's own alert addresses.",
}


@dataclass
class Draft:
    """None marks a question that has not been answered. A rate of None was skipped. `done` names finished steps."""

    site: str | None = None
    utility: str | None = None
    resource: ResourceName | None = None
    power_kw: float | None = None
    energy_kwh: float | None = None
    max_hours: float | None = None
    cost_per_kwh: float | None = None
    rates: dict[str, float | None] = field(default_factory=dict)
    notice_minutes: int | None = None
    timezone: str | None = None
    quiet_hours: list[str] | None = None
    alert_urls_variable: str | None = None
    done: list[str] = field(default_factory=list)

    @classmethod
    def saved(cls, home: Home) -> "Draft | None":
        return read_json_as(cls, _path(home))

    def save(self, home: Home) -> None:
        write_text(_path(home), json.dumps(asdict(self)))

    def discard(self, home: Home) -> None:
        """Another site's draft is left alone."""
        if (saved := self.saved(home)) and saved.site == self.site:
            _path(home).unlink()

    @property
    def is_complete(self) -> bool:
        """Whether a site can be made of it, with the defaults for the rest."""
        has_size = self.energy_kwh is not None or None not in (self.max_hours, self.cost_per_kwh)
        return bool(self.site and self.utility and self.power_kw is not None and has_size and self.rates)

    @property
    def keys(self) -> dict[str, Any]:
        """The site's table. It names no utility if a rate was skipped, or `today` would keep asking for that rate."""
        size = {"max_hours": self.max_hours, "cost_per_kwh": self.cost_per_kwh}
        resource = {"power_kw": self.power_kw} | (
            {"energy_kwh": self.energy_kwh} if self.resource == "battery" else size
        )
        keys = {
            "utility": self.utility if all(self.rates.values()) else None,
            "rates": {program: rate for program, rate in self.rates.items() if rate},
            str(self.resource): resource,
            "notice_minutes": self.notice_minutes,
            "timezone": self.timezone,
            "quiet_hours": self.quiet_hours or None,
            "alert_urls_variable": self.alert_urls_variable,
        }
        return {key: value for key, value in keys.items() if value is not None}


def _path(home: Home) -> Path:
    return home.path / ".setup.json"


def checked_name(text: str) -> str:
    name = " ".join(text.split())
    if not (0 < len(name) <= _LONGEST_NAME and name.isprintable()):
        raise UserError(f"Give the site a name of 1 to {_LONGEST_NAME} characters, such as Main plant.")
    return name


def own_variable(site: str, taken: set[str | None]) -> str:
    """A name for the variable of a site's own addresses."""
    stem = f"CP_ASSETS_{re.sub('[^A-Z0-9]+', '_', site.upper())[:60].strip('_') or 'SITE'}"
    names = (f"{stem}{f'_{number}' if number > 1 else ''}_SITE_URLS" for number in range(1, len(taken) + 2))
    return next(name for name in names if name not in taken)


def checked_site(draft: Draft, catalogue: Catalogue) -> SiteSettings:
    with explained(Path("The new site"), SiteSettings, "sites", str(draft.site)):
        site = SiteSettings.model_validate(draft.keys)
    if len({catalogue.program(name).timezone for name in site.rates}) > 1:
        raise UserError("Those programs are in different time zones. Make it two sites.")
    return site


def add_site(home: Home, draft: Draft) -> bool:
    """Append the site, and leave the rest of the file as it is. Returns False if the same site is there already."""
    settings, name = home.settings(), str(draft.site)
    site = checked_site(draft, settings.catalogue)
    settings.require_sound(name)
    if name in settings.all_sites:
        if settings.all_sites[name] == site:
            return False
        raise UserError(f"Site '{name}' exists, with other settings. Edit them in {home.config}, or use another name.")
    template = files("cp_assets.config").joinpath("template.toml").read_text(encoding="utf-8")
    is_new = read_text(home.config) == template and not home.warehouse.path.exists()
    table = _table_text(name, draft.keys)
    try:
        tomllib.loads(read_text(home.config) + table)
    except tomllib.TOMLDecodeError:
        raise UserError(f"{home.config} has its sites in one line. Give each a [sites.NAME] table first.") from None
    with editing(home.config, appending=table) as document:
        if is_new:  # the site's own programs are active anyway, and the template's would only lack data
            document["active"] = []
    return True


def _table_text(name: str, keys: dict[str, Any]) -> str:
    lines = ["", "", "# Written by `cp-assets setup`. docs/battery.md has the site's other settings."]
    lines.append(f"[sites.{tomlkit.key(name).as_string()}]")
    for key, value in keys.items():
        lines += [f"# {_COMMENTS[key]}", f"{key} = {_value_text(value)}"]
    return "\n".join(lines) + "\n"


def _value_text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if not isinstance(value, dict):
        return str(tomlkit.item(value).as_string())
    return f"{{ {', '.join(f'{tomlkit.key(key).as_string()} = {_value_text(each)}' for key, each in value.items())} }}"
