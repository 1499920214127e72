"""What a battery holds after a revision has changed a step that was under way."""

from dataclasses import replace
from datetime import date
from itertools import pairwise

from cp_assets.planning.ledger import Ledger
from cp_assets.planning.site import Site
from cp_assets.programs.calendar import ONE_DAY
from cp_assets.standing.record import Audience, Record, sent_kilowatts
from cp_assets.store.schema import SITE_STATES, AlertRow


def ledger_of(site: Site, record: Record, audience: Audience, day: date) -> Ledger:
    """The site's ledger, with its battery's charge at each such revision of the day or its eve, as if it were reported.

    A void or a lower limit rewrites the whole step, so the plans alone would show a battery that is too full.
    """
    ledger = record.ledgers[site.name]
    battery = site.portfolio.battery
    if battery is None:
        return ledger
    for own_day in (day - ONE_DAY, day):
        for before, after in pairwise(record.revisions(audience, own_day)):
            if before["plan"] and _breaks_in(before, after):
                plan = sent_kilowatts(before["plan"]).credited_to(battery.name)
                at = after["created_at"]
                earlier = [report for report in ledger.reports if report["reported_at"] <= at]
                known = replace(ledger, reports=earlier).stored(
                    battery, own_day, plan.steps.first_start, at.timestamp()
                )
                charge = SITE_STATES.row(reported_at=at, stored_kwh=battery.kwh_at(plan, known, at.timestamp()))
                ledger = replace(ledger, reports=[*earlier, charge, *ledger.reports[len(earlier) :]])
    return ledger


def _breaks_in(before: AlertRow, after: AlertRow) -> bool:
    just_before = after["created_at"].timestamp() - 1
    kws = {sent_kilowatts(each["plan"]).kw_at(just_before) for each in (before, after) if each["plan"]}
    return after["change"] == "voided" or len(kws) > 1
