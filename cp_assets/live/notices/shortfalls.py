"""Telling a site, once, that its meter shows a cut to have fallen well short of the plan."""

from collections.abc import Iterable
from itertools import groupby
from operator import itemgetter

from cp_assets.live.deciding.outbox import Outbox
from cp_assets.programs.calendar import ONE_DAY
from cp_assets.programs.clock import format_day, format_span, local_day
from cp_assets.standing.record import Audience
from cp_assets.store.schema import ALERTS, SiteCutRow

_MOST_LISTED = 10


def tell_of_shortfalls(outbox: Outbox, short_cuts: Iterable[SiteCutRow]) -> None:
    """One message for all of a site's cuts that are newly found short. `short_cuts` are in order of site and day."""
    settings = outbox.settings
    notices = outbox.record.state.notices
    for name, cuts in groupby(short_cuts, itemgetter("site")):
        new = [cut for cut in cuts if not notices.get("shortfall", name, cut["day"])]
        if not new or name not in settings.sites:
            continue
        for cut in new:
            notices.note("shortfall", outbox.now, name, cut["day"])
        site = settings.sites[name]
        audience = Audience(name, tuple(map(settings.catalogue.program, site.rates)), site.timezone)
        # It is filed under today, since only recent days' messages are delivered.
        row = ALERTS.row(kind="shortfall", site=name, day=local_day(outbox.now, audience.timezone))
        row["program"] = new[-1]["program"]
        row["send_after"] = outbox.quiet_until(audience, None)
        row["expires_at"] = outbox.now + 2 * ONE_DAY
        earlier = f" and {len(new) - 1} earlier day(s)" if len(new) > 1 else ""
        lines = [_line(cut, audience.clock) for cut in new[-_MOST_LISTED:]]
        lines.append("Check that plans reach the people or the equipment that carry them out. No plan has changed.")
        outbox.add(row, audience.programs, f"CUT FELL SHORT: {name}, {format_day(new[-1]['day'])}{earlier}", lines)


def _line(cut: SiteCutRow, clock: str) -> str:
    hours, measured_kw = format_span(cut["window_start"], cut["window_end"], clock), max(cut["measured_kw"] or 0, 0)
    return (
        f"{format_day(cut['day'])}, {hours}: the plan was to cut {cut['planned_kw']:,.0f} kW on average, and the meter "
        f"shows {measured_kw:,.0f} kW."
    )
