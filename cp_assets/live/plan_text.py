"""A standing verdict in a plant manager's words. Messages, `today` and the report all take them from here."""

from datetime import datetime, timedelta

from cp_assets.live.record import PlanHour, Standing
from cp_assets.programs.clock import format_span

VERDICTS = {"act": "ACT", "watch": "WATCH", "none": "No action", "unknown": "UNKNOWN"}


def dollars(amount: float) -> str:
    return f"{'-' * (round(amount) < 0)}${abs(amount):,.0f}"


def _stretches(hours: list[PlanHour], key: str, timezone: str) -> list[str]:
    runs: list[tuple[int, datetime, datetime]] = []
    for hour in hours:
        kw = round(hour["discharge_kw"] if key == "cut" else hour["charge_kw"])
        if kw:
            start = datetime.fromisoformat(hour["interval_start"])
            begun = runs.pop()[1] if runs and (runs[-1][0], runs[-1][2]) == (kw, start) else start
            runs.append((kw, begun, start + timedelta(hours=1)))
    return [f"{kw:,} kW {format_span(start, end, timezone)}" for kw, start, end in runs]


def cut_in_words(hours: list[PlanHour], timezone: str) -> str:
    return "cut " + (", ".join(_stretches(hours, "cut", timezone)) or "under 1 kW")


def charge_in_words(hours: list[PlanHour], timezone: str) -> str | None:
    stretches = _stretches(hours, "charge", timezone)
    return f"Recharge at {', '.join(stretches)}." if stretches else None


def order(standing: Standing) -> str:
    """What to do, with no capital and no full stop."""
    timezone = standing.subject.timezone
    span = format_span(*standing.window, timezone) if standing.window else None
    if standing.verdict == "act":
        return cut_in_words(standing.plan["hours"], timezone) if standing.subject.site else f"cut load {span}"
    if standing.verdict == "watch":
        return f"be ready to cut, probably {span}" if span else "run as usual, but be ready to cut"
    if standing.verdict == "none":
        return "run as usual"
    return "there is no signal to trust, so a peak is possible" if standing.message else "there is no plan to rely on"
