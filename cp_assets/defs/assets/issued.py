"""The assets `outlooks` and `site_plans`. No run makes them: the live loop adds to them, and a sensor reports it."""

from collections.abc import Mapping
from typing import Any

import dagster as dg

from cp_assets.config.settings import Settings
from cp_assets.defs.assets.group import SITES_GROUP, Group
from cp_assets.now import now
from cp_assets.programs.calendar import ONE_DAY
from cp_assets.programs.clock import format_time, local_day
from cp_assets.programs.rules import Program
from cp_assets.standing.record import Record
from cp_assets.store.database.warehouse import Connection
from cp_assets.store.schema import ACTUAL_LOADS, LOAD_FORECASTS, OUTLOOKS, SITE_PLANS


def issued_assets(group: Group, settings: Settings) -> list[dg.AssetSpec]:
    """A site's plans have a key under each of its programs, and depend on the outlooks of all."""
    loads = [group.key(table.name, zone) for zone in group.zones for table in (ACTUAL_LOADS, LOAD_FORECASTS)]
    sites = settings.sites_of(group.program).values()
    programs = dict.fromkeys([group.program.name, *(name for site in sites for name in site.rates)])
    outlooks = [dg.AssetKey([name, OUTLOOKS.name]) for name in programs]
    return [
        group.spec(OUTLOOKS, loads, is_partitioned=False),
        group.spec(SITE_PLANS, outlooks, is_partitioned=False, group_name=SITES_GROUP),
    ]


def update_events(
    con: Connection, settings: Settings, programs: list[Program], reported: Mapping[str, Any]
) -> tuple[list[dg.AssetMaterialization], dict[str, str]]:
    """An event for each asset that has grown since it was `reported`, and what to remember for next time."""
    record = Record.read(con, now().date() - ONE_DAY, now().date() + 8 * ONE_DAY, is_whole=False)
    latest: dict[str, tuple[str, dict[str, Any]]] = {}
    for program in programs:
        today = local_day(now(), program.timezone)
        if outlook := record.outlooks.get((program.name, today)):
            newest = max(row["as_of"] for row in record.outlooks.values() if row["program"] == program.name)
            shown = {"as_of": format_time(newest, program.timezone), "day": str(today), "note": outlook["reason"]}
            shown_figures = {"probability": outlook["p_strategy"], "expected_peak_mw": outlook["peak_p50_mw"]}
            latest[f"{program.name}/{OUTLOOKS.name}"] = (newest.isoformat(), {**shown, **shown_figures})
        sites = settings.sites_of(program)
        if revisions := [message for message in record.messages if message["change"] and message["site"] in sites]:
            last = revisions[-1]
            metadata = {
                "site": last["site"],
                "day": str(last["day"]),
                "revision": last["revision"],
                "plan": last["title"],
            }
            latest[f"{program.name}/{SITE_PLANS.name}"] = (str(last["alert_id"]), metadata)
    events = [
        dg.AssetMaterialization(key.split("/"), metadata={name: v for name, v in metadata.items() if v is not None})
        for key, (version, metadata) in latest.items()
        if reported.get(key) != version
    ]
    return events, {key: version for key, (version, _) in latest.items()}
