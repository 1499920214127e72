"""The loads that a prediction doubted, in words."""

import math

from cp_assets.model.predict import Prediction
from cp_assets.programs.clock import format_instant

_MOST_LISTED = 3


def p_bad_reading(prediction: Prediction) -> float | None:
    """The chance that the latest hourly load is wrong. None unless that load is in doubt."""
    return next((round(each.p_wrong, 6) for each in prediction.doubted_hours if not each.is_settled), None)


def doubts_in_words(prediction: Prediction) -> str:
    """A sentence for each of the day's latest doubted loads. Empty if there is none."""
    calendar, i = prediction.calendar, prediction.i
    found = [(each.start, each.minutes, each.surprise, each.is_settled) for each in prediction.doubted_readings]
    for hour in prediction.doubted_hours:
        start = calendar.starts(i)[calendar.clock(i).searchsorted(hour.clock_hour)]
        found.append((float(start), 60, hour.surprise, hour.is_settled))
    sentences = []
    for start, minutes, surprise, is_settled in sorted(found)[-_MOST_LISTED:]:
        interval = format_instant(start, minutes, calendar.program.timezone)
        size = f"{abs(math.expm1(surprise)):.0%} {'above' if surprise > 0 else 'below'} what was expected"
        outcome = "was not borne out, so it is left out" if is_settled else "is in doubt until the next reading"
        sentences.append(f"The load for {interval}, {size}, {outcome}.")
    return " ".join(sentences)
