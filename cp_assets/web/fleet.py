"""The page for more than a few sites, and the same table as CSV."""

import io
import re
from dataclasses import fields
from datetime import date

from cp_assets.config.settings import Settings
from cp_assets.programs.clock import local_day
from cp_assets.reports.cells import write_csv
from cp_assets.standing.fleet import Fleet, FleetSite, fleet_of
from cp_assets.standing.snapshot import Snapshot
from cp_assets.standing.week import week_views
from cp_assets.web.page import templates

_FEW_SITES = 4
# What a spreadsheet would take for a formula, a number, a date or a truth value.
_NOT_TEXT = re.compile(
    r"\s*[=+@-]|(true|false|([\d\s.,:/%$()e-]|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)+)$", re.IGNORECASE
)


def is_wanted(settings: Settings, name: str | None) -> bool:
    """Whether the page for all the sites, or for the program of that name, would have too many cards."""
    if name in settings.all_sites:
        return False
    return sum(name is None or name in site.rates for site in settings.sites.values()) > _FEW_SITES


def render(snapshot: Snapshot, day: date | None, name: str | None) -> str:
    settings, catalogue = snapshot.settings, snapshot.settings.catalogue
    timezone = settings.timezone
    today = local_day(snapshot.now, timezone)
    day = None if day == today else day
    fleet = fleet_of(snapshot, day, name)
    programs = {each.program: catalogue.program(each.program) for each in fleet.programs}
    weeks = {each.program: week_views(snapshot, programs[each.program], each.day, None) for each in fleet.programs}
    return (
        templates()
        .get_template("fleet.html")
        .render(
            fleet=fleet,
            programs=programs,
            weeks={} if day else weeks,
            now=snapshot.now,
            timezone=timezone,
            day=day or today,
            is_today=day is None,
            name=name,
            is_simulated=any(catalogue.zones[program.zone].is_simulated for program in programs.values()),
        )
    )


def as_csv(fleet: Fleet) -> str:
    """With a byte order mark, by which spreadsheets know UTF-8."""
    rows = ([_as_text(site.site), *list(vars(site).values())[1:]] for site in fleet.sites)
    cells = (["; ".join(cell) if isinstance(cell, list) else cell for cell in row] for row in rows)
    write_csv(text := io.StringIO(), [field.name for field in fields(FleetSite)], cells)
    return "\ufeff" + text.getvalue()


def _as_text(name: str) -> str:
    return f"'{name}" if _NOT_TEXT.match(name) else name
