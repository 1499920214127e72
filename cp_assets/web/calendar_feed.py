"""A site's plans as an iCalendar feed: one event a day, which each revision replaces."""

from icalendar import Calendar, Event

from cp_assets.store.schema import AlertRow

_STATUSES = {"act": "CONFIRMED", "watch": "TENTATIVE"}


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
    return bytes(calendar.to_ical())
