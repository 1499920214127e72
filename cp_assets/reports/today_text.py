"""A program's status in words, for the terminal and for messages."""

from datetime import datetime, timedelta

from cp_assets.programs.clock import format_span, format_time
from cp_assets.reports.today import Status
from cp_assets.store.sites import PlannedHour

# From this chance on, the day's peak may well have passed.
PASSED = 0.05

_HEADLINES = {
    "alert": "ALERT",
    "no_alert": "no alert",
    "no_signal": "NO SIGNAL",
    "outdated": "OUTDATED SIGNAL",
    "not_eligible": "not an eligible day",
}


def verdict(status: Status) -> str:
    lacks_forecast = status.signal is not None and not status.signal["has_forecast"]
    return _HEADLINES[status.status] + ", WITHOUT A FORECAST" * lacks_forecast


def describe(status: Status) -> str:
    lines = signal_lines(status) + [f"  WARNING: not delivered yet: {title}" for title in status.undelivered]
    if status.is_alert_standing and status.status != "alert":
        lines.append("  WARNING: An alert went out for this day and has not been called off.")
    lines += [
        f"  {'Peaks so far' if peak['rank'] == 1 else '':12} {peak['rank']}. {peak['day']} {peak['interval']}"
        f"  {peak['load_mw']:,.0f} MW{' (approximate)' * peak['is_approximate']}"
        for peak in status.peaks_so_far
    ]
    if status.thin_history:
        lines.append(f"  {status.thin_history}")
    if through := status.latest_actual_at:
        age = status.actuals_age_hours or 0
        old = f"{age:.0f} hours" if age < 72 else f"{age / 24:,.0f} days"
        lines.append(f"  Actuals      through {format_time(through, status.timezone)} ({old} old)")
    else:
        lines.append("  Actuals      none. Load some with `cp-assets import`.")
    return "\n".join(lines + (signal_lines(status.tomorrow) if status.tomorrow else []))


def signal_lines(status: Status) -> list[str]:
    headline = f"{status.program}{' (SIMULATED)' if status.is_simulated else ''}, {status.day:%a %Y-%m-%d}: "
    headline += verdict(status)
    warnings = [f"  WARNING: {warning}" for warning in status.warnings]
    if not (signal := status.signal):
        return [headline, f"  {status.reason}", *warnings]
    color = f", {signal['color']}" if signal["color"] else ""
    outdated = ", OUTDATED" if status.is_outdated and status.is_alert else ""
    issue = f"issued {format_time(signal['issued_at'], status.timezone)}" if signal["issued_at"] else "none"
    lines = [
        f"{headline} ({signal['p_strategy']:.0%}{color}){outdated}",
        f"  {status.reason}",
        f"  Window       {status.window}, {signal['p_window']:.0%} likely to hold the day's peak",
        f"  Forecast     {issue} (vintage {signal['vintage']}, model {signal['model']}, strategy {signal['strategy']})",
    ]
    lines += [
        f"  Schedule     {plan['site']}: {_schedule_text(plan['hours'], status.timezone)}" for plan in status.schedules
    ]
    if signal["p_passed"] >= PASSED:
        lines.append(f"  The day's peak is {signal['p_passed']:.0%} likely to have passed by then.")
    return lines + warnings


def _schedule_text(hours: list[PlannedHour], timezone: str) -> str:
    runs: list[tuple[float, datetime, datetime]] = []
    for hour in hours:
        kw, start = hour["discharge_kw"] - hour["charge_kw"], hour["interval_start"]
        begun = runs.pop()[1] if runs and (runs[-1][0], runs[-1][2]) == (kw, start) else start
        runs.append((kw, begun, start + timedelta(hours=1)))
    return "; ".join(
        f"{'cut' if kw > 0 else 'charge'} {abs(kw):,.0f} kW {format_span(start, end, timezone)}"
        for kw, start, end in runs
    )
