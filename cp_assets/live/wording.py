"""The text of the messages about a verdict: the action first, then the stakes, then what changed and why."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from cp_assets.live.plan_text import charge_in_words, dollars, order
from cp_assets.live.record import Standing
from cp_assets.planning.policy import Choice
from cp_assets.planning.resources import Plan, cost_per_kwh
from cp_assets.programs.clock import format_day, format_span, format_time
from cp_assets.programs.wording import chance_in_words
from cp_assets.store.schema import OutlookRow

# The kind of message, and the words that open its title, for each change.
CHANGES = {
    "watching": ("watch", "Heads-up"),
    "started": ("alert", "Peak alert"),
    "moved": ("window_moved", "Moved"),
    "extended": ("window_moved", "Extended"),
    "shortened": ("window_moved", "Shortened"),
    "adjusted": ("window_moved", "Adjusted"),
    "ended_early": ("window_moved", "Ends early"),
    "more_likely": ("upgrade", "Peak more likely"),
    "called_off": ("called_off", "Called off"),
    "watch_ended": ("called_off", "Watch over"),
    "signal_lost": ("no_signal", "NO SIGNAL"),
    "signal_back": ("all_clear", "Signal is back"),
}
# From this chance on, a day's peak is taken to have passed.
PASSED = 0.95
_LATE = timedelta(hours=2)
_EFFECTS = {
    "watching": "the day could be a peak",
    "started": "the chance is worth acting on",
    "moved": "other hours are likelier",
    "extended": "more hours are worth covering",
    "shortened": "fewer hours are worth covering",
    "adjusted": "the power is better spent this way",
    "ended_early": "the hours left are not worth covering",
    "more_likely": "a peak is likelier",
    "called_off": "the chance is too small to act on",
    "watch_ended": "the chance is too small to act on",
}


def title(opening: str, standing: Standing) -> str:
    return f"{opening}: {standing.subject.name}, {format_day(standing.day)}: {order(standing)}"


def instruction(standing: Standing) -> Iterator[str]:
    yield f"{standing.subject.name}: {order(standing)}."
    if standing.subject.site and (charge := charge_in_words(standing.plan["hours"], standing.subject.timezone)):
        yield charge


def stakes(choice: Choice, plan: Plan) -> Iterator[str]:
    """Of the hours that can still be changed. The cost beside the prize is why a small chance is worth acting on."""
    planner, day, cut = choice.planner, choice.standing.day, plan.discharge.copy()
    cut[: choice.first_open] = 0
    if not cut.any():
        return
    prizes = [
        f"{dollars(cut.max() * planner.peak_dollars_per_kw(signal.program))} on {signal.program}, with a chance of "
        f"{chance_in_words(planner.by_plan_hour(day, signal.hour_chances)[cut > 0].sum())}"
        for signal in choice.signals
    ]
    hours = "the hours still open" if choice.has_begun else "these hours"
    yield f"At stake in {hours}: {'; '.join(prizes)}."
    cost = cut.sum() * cost_per_kwh(planner.site.means)
    saved = dollars(round(choice.net_dollars(plan) + cost, -1))
    price = (
        f"costs {dollars(cost)}" if cost else "costs only the battery's cycle" if planner.site.battery else "is free"
    )
    yield f"Acting {price}, and on average takes {saved} off the bill."


def window_chance(outlook: OutlookRow) -> str:
    worth = f"Acting pays from {chance_in_words(outlook['cutoff'])}, by the cost of a miss in the settings."
    return f"The chance of a coincident peak that day is {chance_in_words(outlook['p_strategy'])}. {worth}"


def what_changed(change: str, before: Standing) -> Iterator[str]:
    if before.verdict == "act" and change != "more_likely":
        yield f"This replaces: {order(before)}."
    if change == "watching":
        yield "Do nothing yet. A plan, or word that the watch is over, will follow."


def why(
    change: str, before: Standing, after: Standing, outlooks: list[OutlookRow], *, has_new_settings: bool
) -> Iterator[str]:
    """The cause, and how each program's chance for the day has moved since the last revision."""
    predicted = [row for row in outlooks if row["p_strategy"] is not None]
    last = before.message
    chances = {str(last["program"]): last["probability"]} if last and not last["plan"] else before.plan["chances"]
    moves = [_move(row, chances.get(row["program"])) for row in predicted]
    if has_new_settings:
        yield "Why: the settings were changed."
    elif change != "signal_back":
        yield f"Why: {_cause(change, before, after, predicted)}."
    if moves and (last or before.subject.site):
        yield f"The day's chance of a peak: {'; '.join(moves)}."


def _move(outlook: OutlookRow, earlier: float | None) -> str:
    chance = chance_in_words(outlook["p_strategy"])
    was = "" if earlier is None or chance_in_words(earlier) == chance else f" (was {chance_in_words(earlier)})"
    return f"{outlook['program']} {chance}{was}"


def _cause(change: str, before: Standing, after: Standing, outlooks: list[OutlookRow]) -> str:
    last = before.message
    chief = next((row for row in outlooks if last and row["program"] == last["program"]), None)
    if not outlooks:
        return "the day no longer counts"
    if change in ("ended_early", "called_off", "watch_ended") and chief and chief["p_passed"] >= PASSED:
        return "the day's peak has passed"
    if change == "started" and before.verdict == "watch":
        return "the time is near, and the chance is worth acting on"
    if last and chief:
        is_new_issue, is_new_load = (chief.get(name) != last.get(name) for name in ("issued_at", "actuals_through"))
    else:
        is_new_issue, is_new_load = True, any(row["lead_days"] == 0 for row in outlooks)
    news = ["the latest forecast"] * is_new_issue + ["the load so far"] * is_new_load
    effect = _EFFECTS[change]
    if change == "moved" and before.window and after.window:
        shift = (after.window[0] - before.window[0]) + (after.window[1] - before.window[1])
        effect = f"{'later' if shift > timedelta(0) else 'earlier'} hours are likelier" if shift else effect
    return f"by {' and '.join(news or ['the latest data'])}, {effect}"


def cautions(outlooks: list[OutlookRow], timezone: str, now: datetime) -> Iterator[str]:
    for row in outlooks:
        if not row["is_trusted"]:
            yield f"Caution, {row['program']}: {row['reason']}"
        elif row["lead_days"] == 0 and (through := row["actuals_through"]) and now - through > _LATE:
            yield f"Caution, {row['program']}: the load is known only until {format_time(through, timezone)}."
        if count := row["days_missing"]:
            yield f"Caution, {row['program']}: {count} earlier day(s) lack loads, so the chance may be off."


def rest_of_plan(standing: Standing, now: datetime) -> str:
    assert standing.window
    if now >= standing.window[1]:
        return "Nothing more is planned today."
    rest = format_span(max(now, standing.window[0]), standing.window[1], standing.subject.timezone)
    return f"The plan still has {rest}" + (", which is inside your notice." if standing.subject.site else ".")
