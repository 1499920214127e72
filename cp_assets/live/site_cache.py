"""The sites as the live loop plans them. Reading a site's load takes long, so it is kept until it changes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from cp_assets.config.settings import Settings
from cp_assets.ingest.meters.site_load import SiteLoad, stored_loads
from cp_assets.planning.portfolio import Portfolio
from cp_assets.planning.site import Site, readable_sites
from cp_assets.store import meters
from cp_assets.store.database.warehouse import Connection
from cp_assets.store.staleness import file_version


class LoadNews(NamedTuple):
    """The version of each site's load, the sites whose version has `changed`, and those sites' imported `loads`."""

    versions: dict[str, object]
    changed: list[str]
    loads: Mapping[str, SiteLoad]


@dataclass
class SiteCache:
    """By name, each site that has a load with the version of that load. One that cannot be read has the reason."""

    _kept: dict[str, tuple[object, Site | str]] = field(default_factory=dict)
    _settings: Settings | None = None
    _today: date | None = None
    _looking_back: tuple[Settings | None, list[str]] = (None, [])

    def looking_back(self, settings: Settings) -> list[str]:
        """The sites whose plans depend on earlier days' plans."""
        if self._looking_back[0] is not settings:
            self._looking_back = (
                settings,
                [name for name, own in settings.sites.items() if Portfolio.of(own).looks_back],
            )
        return self._looking_back[1]

    def read(self, con: Connection, settings: Settings, today: date) -> LoadNews:
        imported_at = meters.versions(con)
        versions = dict[str, object]()
        for name, own in settings.sites.items():
            if own.load_file or name in imported_at:
                file = own.load_file and file_version(settings.folder / own.load_file)
                # Only the readings near the day are read, so they are read again each week.
                imported = name in imported_at and (imported_at[name], today.toordinal() // 7)
                clocks = [settings.catalogue.program(program).timezone for program in own.rates]
                versions[name] = (own, clocks, file, imported)
        changed = [name for name, version in versions.items() if self._kept.get(name, (None,))[0] != version]
        return LoadNews(versions, changed, stored_loads(con, settings, changed, today) if changed else {})

    def sites(self, news: LoadNews, settings: Settings, today: date) -> tuple[list[Site], dict[str, str]]:
        """The sites whose load can be read, and for each of the others the reason. It needs no connection."""
        versions, changed, loads = news
        read, unreadable = readable_sites(settings, changed, loads)
        fresh: dict[str, Site | str] = {**{site.name: site for site in read}, **unreadable}
        self._kept = {name: (version, fresh.get(name) or self._kept[name][1]) for name, version in versions.items()}
        # A site keeps the baselines that it has worked out, until the day or the settings change.
        is_same_day = self._settings is settings and self._today == today
        self._settings, self._today = settings, today
        sites, reasons = [], {}
        for name in settings.sites:
            version, kept = self._kept.get(name, (None, None))
            if isinstance(kept, str):
                reasons[name] = kept
            elif kept is None:
                sites.append(Site.of(settings, name))
            else:
                sites.append(kept if is_same_day else Site.of(settings, name, kept.load))
                self._kept[name] = (version, sites[-1])
        return sites, reasons
