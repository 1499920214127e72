"""The shipped zones and programs, and looking them up by name."""

import re
import tomllib
from functools import cache
from importlib.resources import files
from typing import Any

from cp_assets.errors import UserError, suggest
from cp_assets.programs.rules import Name, Program, Strict, Utility, Zone

Tables = dict[str, dict[str, Any]]

# CAISO publishes two different loads. The first is the one that it forecasts.
CAISO, CAISO_EMS = "caiso", "caiso_ems"
# The first release lacked these, so a config.toml that gives one a `zone` defines it whole, and keeps its meaning.
_ADDED_PROGRAMS = frozenset({"aps_5cp", "comed_5cp", "dayton_1cp", "pseg_5cp", "reco_1cp"})


def simplify(label: str) -> str:
    """A name or a header without its case, spacing and punctuation."""
    return re.sub(r"[^a-z0-9]", "", label.lower())


class Catalogue(Strict):
    zones: dict[Name, Zone]
    programs: dict[Name, Program]
    utilities: dict[Name, Utility]

    def program(self, name: str) -> Program:
        if name not in self.programs:
            raise UserError(f"There is no program '{name}'. {suggest(name, self.programs)}")
        return self.programs[name]

    def utility(self, label: str) -> Utility:
        """By its name, title or alias, whatever the case and punctuation."""
        for utility in self.utilities.values():
            if simplify(label) in map(simplify, (utility.name, utility.title, *utility.aliases)):
                return utility
        raise UserError(
            f"there is no utility '{label}'. Choose from: {', '.join(self.utilities)}. "
            "If yours is not there, leave `utility` out and give `rates`."
        )

    def zone(self, label: str) -> Zone:
        if zone := self.find_zone(label):
            return zone
        raise UserError(f"There is no zone '{label}'. {suggest(label, self.zones)} Add your own in config.toml.")

    def find_zone(self, label: str) -> Zone | None:
        """The zone with this name or alias, whatever its case and punctuation."""
        wanted = simplify(label)
        for zone in self.zones.values():
            if wanted and wanted in map(simplify, (zone.name, zone.eia_code or "", *zone.aliases)):
                return zone
        return None

    def find_authority(self, eia_code: str) -> Zone | None:
        return next((zone for zone in self.zones.values() if zone.eia_code == eia_code), None)

    def timezone_of(self, zone: str) -> str:
        return self.zones[zone].timezone if zone in self.zones else "UTC"

    def zones_of(self, program: Program) -> list[Zone]:
        """The zones that a program reads: its own, then those that stand in for a missing forecast, nearest first."""
        return self.with_parents(self.zones[program.zone])

    def with_parents(self, zone: Zone) -> list[Zone]:
        return [zone, *self.with_parents(self.zones[zone.parent])] if zone.parent else [zone]


@cache
def _shipped() -> dict[str, Tables]:
    return tomllib.loads(files(__package__).joinpath("catalogue.toml").read_text(encoding="utf-8"))


def _merged(section: str, overrides: Tables) -> Tables:
    redefined = {name for name in _ADDED_PROGRAMS if "zone" in overrides.get(name, {})}
    shipped = {name: table for name, table in _shipped()[section].items() if name not in redefined}
    return {name: {**shipped.get(name, {}), **overrides.get(name, {}), "name": name} for name in shipped | overrides}


def load_catalogue(zones: Tables | None = None, programs: Tables | None = None) -> Catalogue:
    """The shipped catalogue with a user's additions and overrides."""
    all_zones, all_programs = _merged("zones", zones or {}), _merged("programs", programs or {})
    references = [(f"zones.{name}.parent", zone.get("parent")) for name, zone in all_zones.items()]
    references += [
        (f"programs.{name}.{key}", rule.get(key))
        for name, rule in all_programs.items()
        for key in ("zone", "billed_zone")
    ]
    for key, zone in references:
        if isinstance(zone, str) and zone not in all_zones:
            raise UserError(f"{key}: there is no zone '{zone}'. {suggest(zone, all_zones)}")
    for name, rule in all_programs.items():
        if isinstance(other := rule.get("billed_instead"), str) and other and other not in all_programs:
            raise UserError(
                f"programs.{name}.billed_instead: there is no program '{other}'. {suggest(other, all_programs)}"
            )
    for name in all_zones:
        chain = [name]
        while isinstance(parent := all_zones[chain[-1]].get("parent"), str) and parent not in chain:
            chain.append(parent)
        if parent == name:
            raise UserError(f"zones.{name}.parent: a zone cannot be its own parent ({' > '.join([*chain, name])}).")
    for rule in all_programs.values():
        rule.setdefault("timezone", all_zones.get(str(rule.get("zone")), {}).get("timezone", "UTC"))
    return Catalogue.model_validate(
        {"zones": all_zones, "programs": all_programs, "utilities": _merged("utilities", {})}
    )
