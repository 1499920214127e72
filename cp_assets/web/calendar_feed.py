"""A site's plans as an iCalendar feed: one event a day, which each revision replaces."""

from datetime import datetime, timedelta

from icalendar import Calendar, Event, Timezone, TimezoneStandard

from cp_assets.store.schema import AlertRow

_STATUSES = {"act": "CONFIRMED", "watch": "TENTATIVE"}


def _utc() -> Timezone:
    """RFC 5545 asks for at least one component, and a new site has no event. A time zone shows in no calendar."""
    zone, rule = Timezone(), TimezoneStandard()
    zone.add("tzid", "Etc/UTC")
    rule.add("dtstart", datetime.fromisoformat("1970-01-01"))
    rule.add("tzoffsetfrom", timedelta(0))
    rule.add("tzoffsetto", timedelta(0))
    zone.add_component(rule)
    return zone


def calendar_of(site: str, revisions: list[AlertRow]) -> bytes:
    """A plan that was called off stays as a cancelled event, so that calendars drop it."""
    calendar = Calendar()
    for name, value in {"prodid": "-//cp-assets//EN", "version": "2.0", "x-wr-calname": f"Peaks: {site}"}.items():
        calendar.add(name, value)
    timed = {message["day"]: message for message in revisions if message["window_start"]}
    for day, last in {message["day"]: message for message in revisions if message["day"] in timed}.items():
        event = Event()
        fields = {
            "uid": f"{day}-{site.encode().hex()}@cp-assets",
            "sequence": last["revision"],
            "dtstamp": last["created_at"],
            "dtstart": timed[day]["window_start"],
            "dtend": timed[day]["window_end"],
            "summary": last["title"],
            "description": last["body"],
            "status": _STATUSES.get(str(last["verdict"]), "CANCELLED"),
        }
        for field in fields.items():
            event.add(*field)
        calendar.add_component(event)
    if not calendar.subcomponents:
        calendar.add_component(_utc())
    return bytes(calendar.to_ical())
