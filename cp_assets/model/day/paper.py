"""The model of Carmona, Yang and Zeng (2024): a copula of the forecast's errors, and one of two zones' loads."""

import numpy as np

from cp_assets.model.arrays import Bools, Ints
from cp_assets.model.day.fit import ERROR, JOINT, Copula, Learned
from cp_assets.model.day.inputs import DayInputs
from cp_assets.programs.calendar import season_length

PENALTY = 0.05
# The paper treats a summer as one season. A longer program trains on the days this near in the year.
_LONGEST_SEASON_DAYS = 153
_SIMILAR_DAYS = 45


def learn(inputs: DayInputs) -> Learned:
    source, target, record = inputs.source, inputs.target, inputs.record
    is_eligible = inputs.known.calendar.is_eligible[: inputs.known.finished_days]
    is_usable = record.is_settled & is_eligible
    if inputs.wants_same_day_issues(is_usable):
        is_usable &= record.is_same_day
    days = _training_days(inputs, is_usable, f"{source.name} actuals and a forecast")
    parts = {ERROR: Copula.fit(record.deviation[days, inputs.first_hour :])}
    if source is not target:
        has_both = source.is_complete & target.is_complete & is_eligible
        both = _training_days(inputs, has_both, f"{source.name} and {target.name} actuals")
        parts[JOINT] = Copula.fit(np.hstack([source.actual[both], target.actual[both]]))
    return Learned(days, inputs.first_hour, inputs.forecast.load, parts, inputs.options.penalty or PENALTY)


def _training_days(inputs: DayInputs, is_usable: Bools, what: str) -> Ints:
    calendar, days = inputs.known.calendar, inputs.require_days(is_usable, f"eligible days have {what}")
    if season_length(calendar.program) <= _LONGEST_SEASON_DAYS:
        return days
    return calendar.similar(inputs.i, days, _SIMILAR_DAYS, inputs.options.min_history_days)
