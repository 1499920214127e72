"""The text of the messages about a verdict: the action first, then the stakes, then what changed and why."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

from cp_assets.config.advice import doubtful_rates
from cp_assets.planning.policy import Stakes
from cp_assets.planning.problem import Obstacle
from cp_assets.planning.reach import OutOfReach
from cp_assets.planning.site import Site
from cp_assets.programs.clock import format_day, format_span, format_time
from cp_assets.programs.wording import chance_in_words, dollars, thin_history
from cp_assets.signals.outlook import are_loads_late
from cp_assets.signals.signal import is_peak_over
from cp_assets.standing.orders import order, tasks
from cp_assets.standing.verdict import Standing
from cp_assets.store.schema import Change, Kind, OutlookRow


@dataclass(frozen=True)
class ChangeWords:
    """How a change is told: the kind of message, the words that open its title, and what the news has shown."""

    kind: Kind
    opening: str
    effect: str = ""


CHANGES: dict[Change, ChangeWords] = {
    "watching": ChangeWords("watch", "Heads-up", "the day could be a peak"),
    "started": ChangeWords("alert", "Peak alert", "the chance is worth acting on"),
    "moved": ChangeWords("window_moved", "Moved", "other hours are likelier"),
    "extended": ChangeWords("window_moved", "Extended", "more hours are worth covering"),
    "shortened": ChangeWords("window_moved", "Shortened", "fewer hours are worth covering"),
    "adjusted": ChangeWords("window_moved", "Adjusted", "the power is better spent this way"),
    "ended_early": ChangeWords("window_moved", "Ends early", "the hours left are not worth covering"),
    "more_likely": ChangeWords("upgrade", "Peak more likely", "a peak is likelier"),
    "called_off": ChangeWords("called_off", "Called off", "the chance is too small to act on"),
    "watch_ended": ChangeWords("called_off", "Watch over", "the chance is too small to act on"),
    "signal_lost": ChangeWords("no_signal", "NO SIGNAL"),
    "signal_back": ChangeWords("all_clear", "Signal is back"),
    "too_late": ChangeWords("cannot_act", "Too late to plan"),
    "risk_over": ChangeWords("all_clear", "Risk over"),
}


@dataclass(frozen=True)
class _ObstacleWords:
    """An obstacle as the cause of a revision, and as the reason why there is no plan."""

    as_cause: str
    as_limit: str = ""


_OBSTACLES: dict[Obstacle, _ObstacleWords] = {
    "unavailable": _ObstacleWords("the site cannot act in the hours that matter", "the site cannot act then"),
    "budget": _ObstacleWords(
        "the year's starts and hours are better kept for other days", "the year's starts or hours are used up"
    ),
    "charge": _ObstacleWords("the battery holds less than the plan needed"),
    "notice": _ObstacleWords(
        "the hours that matter are too near", "that is inside the site's notice. Cut then if you can"
    ),
}


def title(opening: str, standing: Standing) -> str:
    return f"{opening}: {standing.audience.name}, {format_day(standing.day)}: {order(standing)}"


def instruction(standing: Standing) -> Iterator[str]:
    yield f"{standing.audience.name}: {order(standing)}."
    yield from tasks(standing)


def stakes(found: Stakes, site: Site) -> Iterator[str]:
    """The prize in the hours that can still change, beside the cost. That is why a small chance is worth acting on."""
    hours = "the hours still open" if found.has_begun else "these hours"
    yield f"At stake in {hours}: {_prizes(found.prizes)}."
    price = f"costs {dollars(found.cost_dollars)}" if found.cost_dollars else site.portfolio.resources[0].words.if_free
    yield f"Acting {price}, and on average takes {dollars(round(found.expected_dollars, -1))} off the bill."
    yield from (f"Caution: {text}" for text in doubtful_rates(site.settings))


def _prizes(prizes: dict[str, tuple[float, float]]) -> str:
    return "; ".join(
        f"{dollars(prize)} on {program}, with a chance of {chance_in_words(chance)}"
        for program, (prize, chance) in prizes.items()
    )


def out_of_reach(found: OutOfReach, timezone: str) -> list[str]:
    return [
        f"A peak could fall in {format_span(*found.span, timezone)}, but {_OBSTACLES[found.obstacle].as_limit}.",
        f"At stake: {_prizes(found.prizes)}.",
    ]


def window_chance(outlook: OutlookRow) -> str:
    worth = f"Acting pays from {chance_in_words(outlook['cutoff'])}, by the cost of a miss in the settings."
    return f"The chance of a coincident peak that day is {chance_in_words(outlook['p_strategy'])}. {worth}"


def what_changed(change: Change, before: Standing) -> Iterator[str]:
    if before.verdict == "act" and change != "more_likely":
        yield f"This replaces: {order(before)}."
    if change == "watching":
        yield "Do nothing yet. A plan, or word that the watch is over, will follow."


def why(
    change: Change,
    before: Standing,
    after: Standing,
    outlooks: list[OutlookRow],
    obstacle: Obstacle | None,
    *,
    has_new_settings: bool,
) -> Iterator[str]:
    """The cause, and how each program's chance for the day has moved since the last revision."""
    predicted = [row for row in outlooks if row["p_strategy"] is not None]
    last = before.message
    chances = {str(last["program"]): last["probability"]} if last and not last["plan"] else before.plan["chances"]
    moves = [_move(row, chances.get(row["program"])) for row in predicted]
    if last and last["change"] == "voided":
        yield "Why: the site is back in the settings."
    elif change == "risk_over":
        yield "Why: the hours that were too near are over, or no longer likely to hold the peak."
    elif has_new_settings:
        yield "Why: the settings were changed."
    elif obstacle:
        yield f"Why: {_OBSTACLES[obstacle].as_cause}."
    elif change != "signal_back":
        yield f"Why: {_cause(change, before, after, predicted)}."
    if moves and (last or before.audience.site):
        yield f"The day's chance of a peak: {'; '.join(moves)}."


def _move(outlook: OutlookRow, earlier: float | None) -> str:
    chance = chance_in_words(outlook["p_strategy"])
    was = "" if earlier is None or chance_in_words(earlier) == chance else f" (was {chance_in_words(earlier)})"
    return f"{outlook['program']} {chance}{was}"


def _chief(before: Standing, outlooks: list[OutlookRow]) -> OutlookRow | None:
    """The prediction for the program that the last revision was chiefly made for."""
    predicted = (row for row in outlooks if row["p_strategy"] is not None)
    return next((row for row in predicted if before.message and row["program"] == before.message["program"]), None)


def is_for_peak_passed(change: Change, before: Standing, outlooks: list[OutlookRow]) -> bool:
    """Whether a change gives something up because the day's peak has passed."""
    chief = _chief(before, outlooks)
    return change in ("ended_early", "called_off", "watch_ended") and chief is not None and is_peak_over(chief)


def _cause(change: Change, before: Standing, after: Standing, outlooks: list[OutlookRow]) -> str:
    last = before.message
    chief = _chief(before, outlooks)
    if not outlooks:
        return "the day no longer counts"
    if is_for_peak_passed(change, before, outlooks):
        return "the day's peak has passed"
    if change == "started" and before.verdict == "watch":
        return "the time is near, and the chance is worth acting on"
    is_new_issue = True
    is_new_load = any(row["lead_days"] == 0 for row in outlooks)
    if last and chief:
        is_new_issue = chief["issued_at"] != last["issued_at"]
        is_new_load = chief["actuals_through"] != last["actuals_through"]
    news = [
        text for text, is_new in (("the latest forecast", is_new_issue), ("the load so far", is_new_load)) if is_new
    ]
    effect = CHANGES[change].effect
    if change == "moved" and before.window and after.window:
        shift = (after.window[0] - before.window[0]) + (after.window[1] - before.window[1])
        effect = f"{'later' if shift > timedelta(0) else 'earlier'} hours are likelier" if shift else effect
    return f"by {' and '.join(news or ['the latest data'])}, {effect}"


def cautions(outlooks: list[OutlookRow], timezone: str, now: datetime) -> Iterator[str]:
    for row in outlooks:
        through = row["actuals_through"]
        if not row["is_trusted"]:
            yield f"Caution, {row['program']}: {row['reason']}"
        elif row["lead_days"] == 0 and through and are_loads_late(through, now):
            yield f"Caution, {row['program']}: the load is known only until {format_time(through, timezone)}."
        for text in filter(None, (row["doubted"], thin_history(row["history_years"]))):
            yield f"Caution, {row['program']}: {text}"
        if count := row["days_missing"]:
            yield f"Caution, {row['program']}: {count} earlier day(s) lack loads, so the chance may be off."


def rest_of_plan(standing: Standing, now: datetime) -> str:
    assert standing.window
    if now >= standing.window[1]:
        plan = standing.kilowatts
        has_recharge = (plan.charge_kw[plan.steps.ends > now.timestamp()] > 0).any()
        return (
            "No more cuts are planned today, only the recharge." if has_recharge else "Nothing more is planned today."
        )
    rest = format_span(max(now, standing.window[0]), standing.window[1], standing.audience.clock)
    return f"The plan still has {rest}" + (", which is inside your notice." if standing.audience.site else ".")
