"""What must hold after every step of the simulation, and after a quiet pass."""

import json
from contextlib import suppress

from cp_assets.errors import UnknownName, UserError
from cp_assets.now import now
from cp_assets.standing.fleet import fleet_of
from cp_assets.standing.snapshot import Snapshot
from cp_assets.standing.today import audience_status, picked
from cp_assets_tests.simulation.world import DAY, STEADY

_LAST_PLANS = """
    SELECT site, arg_max(plan, alert_id) FROM alerts
    WHERE day = ? AND site IS NOT NULL AND change IS NOT NULL GROUP BY 1
"""
_EXTENT = """
    SELECT (SELECT count(*) FROM alerts), (SELECT count(*) FROM outlooks), (SELECT count(*) FROM site_states),
           (SELECT count(*) FROM alert_deliveries), (SELECT count(*) FROM load_changes)
"""


def setpoints_of(world):
    """Empty if the published copy has never been readable."""
    try:
        moment = world.setpoints.moment()
    except UserError:
        return {}
    try:
        return {name: moment.setpoint(name) for name in world.sites}
    except UnknownName as error:
        raise AssertionError(f"a site that was never removed has no setpoint: {error}") from None


def _as_today_says(world):
    with world.home.warehouse.read() as con:
        snapshot = Snapshot.read(con, world.home, None, now())
        return [audience_status(snapshot, audience, None) for audience in picked(snapshot.settings, None)[0]]


def after_every_step(world, *, is_locked=False):
    found = setpoints_of(world)
    said = [("the setpoint", name, each.verdict, each.is_current) for name, each in found.items()]
    with suppress(UserError):  # the page then says that it has no answer
        fleet = world.page.answer("fleet", None, lambda snapshot: fleet_of(snapshot, None), None)
        said += [("the page", each.site, each.verdict, each.is_current) for each in fleet.sites]
    for status in [] if is_locked else _as_today_says(world):
        said.append(("today", status.standing.audience.name, status.standing.verdict, status.is_current))
    for way, name, verdict, is_current in said:
        if verdict == "none" and is_current:
            is_earned = world.reviewed.get(name) == (world.sites.get(name), world.imports)
            assert is_earned, f"{way} says none and current for {name}, with no review on current data"
    for name, setpoint in found.items():
        site = world.sites[name]
        most_kw = 0 if site.has_blackout else site.power_kw
        assert abs(setpoint.kw) <= most_kw, f"the setpoint of {name} is {setpoint.kw} kW, past its limit of {most_kw}"


def after_a_quiet_pass(world):
    day, warehouse = [DAY.date()], world.home.warehouse
    with warehouse.read() as con:
        stored, extent = dict(con.execute(_LAST_PLANS, day).fetchall()), con.execute(_EXTENT).fetchall()
        voided = {site for (site,) in con.execute("SELECT site FROM alerts WHERE change = 'voided'").fetchall()}
    try:
        with warehouse.read_published() as con:
            published = dict(con.execute(_LAST_PLANS, day).fetchall()), con.execute(_EXTENT).fetchall()
            view = dict(con.execute("SELECT site, verdict FROM standing WHERE day = ?", day).fetchall())
    except UserError as error:
        raise AssertionError(f"the copy was not published again: {error}") from None
    assert published == (stored, extent), "what is stored was not published"
    assert voided <= world.removed, f"the plans of {voided - world.removed} were voided, though never removed"
    if world.has_recipient:
        revisions = [each["plan"] for each in world.hook.received if each["alert"]["change"] and "plan" in each]
        delivered = {plan["site"]: plan for plan in revisions if plan["day"] == str(DAY.date())}
        assert delivered == {site: json.loads(plan) for site, plan in stored.items()}, (
            "what is stored was not delivered"
        )
    for name, setpoint in setpoints_of(world).items():
        assert view[name] == setpoint.verdict, f"the view and the setpoint differ on {name}"
        if name in stored and name not in world.broken and setpoint.plans:
            assert setpoint.kw == _planned_kw(stored[name], world.clock), f"the setpoint of {name} is not its plan's"
    alone = [each["plan"] for each in world.alone.messages if each["change"] and each["day"] == DAY.date()]
    assert [stored.get(STEADY)] == (alone[-1:] or [None]), "another site's fault changed the steady site's plan"


def _planned_kw(plan, clock):
    hour = clock.floor("h").tz_convert("UTC").isoformat()
    steps = [step for step in json.loads(plan)["steps"] if step["interval_start"] == hour]
    return round(sum(step["discharge_kw"] - step["charge_kw"] for step in steps), 3)
