"""The model of Carmona, Yang and Zeng (2024): a copula of the forecast's errors, and one of two zones' loads."""

import numpy as np

from cp_assets.model.arrays import Bools, Ints
from cp_assets.model.day.fit import ERROR, JOINT, Copula, Learned
from cp_assets.model.day.inputs import Request
from cp_assets.programs.calendar import season_length

PENALTY = 0.05
# The paper treats a summer as one season. A longer program trains on the days this near in the year.
_LONGEST_SEASON_DAYS = 153
_SIMILAR_DAYS = 45


def learn(request: Request) -> Learned:
    source, target, vintage = request.source, request.target, request.vintage
    days = _training(request, vintage.is_settled, f"{source.name} actuals and a vintage {request.name} forecast")
    parts = {ERROR: Copula.fit(vintage.deviation[days, vintage.first_hour :])}
    if source is not target:
        both = _training(request, source.is_complete & target.is_complete, f"{source.name} and {target.name} actuals")
        parts[JOINT] = Copula.fit(np.hstack([source.actual[both], target.actual[both]]))
    return Learned(days, request.forecast, parts, request.options.penalty or PENALTY)


def _training(request: Request, is_usable: Bools, what: str) -> Ints:
    calendar = request.history.calendar
    days = request.earlier_days(is_usable & calendar.is_eligible, f"eligible days have {what}")
    if season_length(calendar.program) <= _LONGEST_SEASON_DAYS:
        return days
    return calendar.similar(request.i, days, _SIMILAR_DAYS, request.options.min_history_days)
