"""A day's chart, laid out in percentages so that the page can stretch it and keep its text one size."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from cp_assets.programs.clock import format_interval
from cp_assets.programs.wording import chance_in_words
from cp_assets.signals.outlook import hour_chances
from cp_assets.standing.week import DayView

Point = tuple[datetime, float]

_HALF_HOUR = timedelta(minutes=30)
# The bars' scale is at least this, so that a chance of nothing does not fill it.
_LEAST_BAR_SCALE = 0.1
_LEAST_LABELLED = 0.01


@dataclass(frozen=True)
class Mark:
    """`at` is from the left, or from the top. `size` is a width, or a bar's height."""

    at: float
    label: str = ""
    size: float = 0
    title: str = ""


@dataclass(frozen=True)
class Chart:
    """The lines and the range are SVG points on a square of 100."""

    actual: str
    forecast: str
    range: str
    level: Mark | None
    as_of: Mark | None
    planned: list[Mark]
    bars: list[Mark]
    bar_width: float
    loads: list[Mark]
    hours: list[Mark]


def chart_of(
    view: DayView, actuals: list[Point], forecast: list[Point], planned: list[tuple[datetime, datetime]]
) -> Chart | None:
    """A point stands at the middle of its interval. None if there is no load to show."""
    starts, timezone = view.starts, view.program.timezone
    span = starts[-1] + 2 * _HALF_HOUR - starts[0]

    def hourly(loads: list[float | None] | None) -> list[Point]:
        return [(start + _HALF_HOUR, mw) for start, mw in zip(starts, loads or [], strict=False) if mw is not None]

    forecast = hourly(view.outlook["hour_forecast_mw"]) or forecast
    low, high = hourly(view.outlook["hour_p10_mw"]), hourly(view.outlook["hour_p90_mw"])
    chances = hour_chances(view.outlook)
    level = view.signal["load_to_beat_mw"] if view.signal else None
    level = level if level and math.isfinite(level) else None
    if not (shown := [mw for _, mw in (*actuals, *forecast, *low, *high)]):
        return None
    highest = max([*shown, level or 0])
    step = _round_step((highest - min(shown)) / 4 or highest / 10)
    bottom, top = step * math.floor(min(shown) / step), step * math.ceil(highest / step + 0.25)

    def x(time: datetime) -> float:
        return round(min(max(100 * ((time - starts[0]) / span), 0), 100), 2)

    def y(mw: float) -> float:
        return round(100 * (top - mw) / (top - bottom), 2)

    def points(line: list[Point]) -> str:
        return " ".join(f"{x(time)},{y(mw)}" for time, mw in line)

    tallest, likeliest = max([*chances, _LEAST_BAR_SCALE]), max(chances, default=0)
    local = [start.astimezone(ZoneInfo(timezone)) for start in starts]
    return Chart(
        actual=points(actuals),
        forecast=points(forecast),
        range=points(high + low[::-1]),
        level=Mark(y(level), f"{level:,.0f} MW") if level and level >= bottom else None,
        as_of=Mark(x(view.as_of)) if view.as_of and view.as_of > starts[0] else None,
        planned=[Mark(x(start), size=x(end) - x(start)) for start, end in planned],
        bars=[
            Mark(
                x(start),
                chance_in_words(chance) if chance == likeliest >= _LEAST_LABELLED else "",
                round(100 * chance / tallest, 1),
                f"{format_interval(start, 60, timezone)}: {chance_in_words(chance)}",
            )
            for start, chance in zip(starts, chances, strict=False)
        ],
        bar_width=round(100 / len(starts), 2),
        loads=[
            Mark(y(bottom + n * step), f"{bottom + n * step:,.0f}") for n in range(round((top - bottom) / step) + 1)
        ],
        hours=[Mark(x(start), f"{start:%H:%M}") for start in local if start.hour % 4 == 0],
    )


def _round_step(least: float) -> float:
    unit = 10.0 ** math.floor(math.log10(least))
    return next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= least)
