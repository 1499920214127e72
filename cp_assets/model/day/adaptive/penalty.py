"""Choosing the graphical lasso's penalty."""

from cp_assets.config.options import Options
from cp_assets.model.day.adaptive.day_model import DayModel, day_model
from cp_assets.model.day.fit import NoSignal
from cp_assets.model.history.known import Known
from cp_assets.model.history.vintages import time_of_issue, vintage_of_issue
from cp_assets.model.stats.lasso import PENALTIES, choose_penalty
from cp_assets.model.stats.marginals import Marginals
from cp_assets.programs.clock import local_time
from cp_assets.programs.rules import VINTAGES


def monthly_penalty(known: Known, model: DayModel) -> float:
    """Chosen on the month's first day that has a fit of this vintage, since the choice costs several lassos."""
    if (inputs := model.inputs) is None:
        return min(PENALTIES)  # the weather is unknown, so the hours err together
    calendar, source = known.calendar, inputs.source
    for i in range(max(model.i - calendar.days[model.i].day + 1, 0), model.i):
        closes_at = local_time(calendar.days[i], calendar.program.timezone, VINTAGES[inputs.vintage])
        forecast = source.forecast(i, before=closes_at.timestamp())
        if forecast and vintage_of_issue(calendar, i, forecast.issued_at) == inputs.vintage:
            then = known.as_of(time_of_issue(calendar, i, forecast.issued_at))
            if penalty := _best_penalty(then, i, inputs.options):
                return penalty
    penalty = _best_penalty(known, model.i, inputs.options)
    assert penalty, "the day has a model"
    return penalty


def _best_penalty(known: Known, i: int, options: Options) -> float | None:
    """None if the day has no model."""

    def choose() -> float | None:
        try:
            sample = day_model(known, i, options).followed(known)
        except NoSignal:
            return None
        errors = sample.errors[:, sample.first_open_hour :]
        return choose_penalty(Marginals.fit(errors).to_scores(errors))

    return known.remember_lately("penalty", (i, known.cut, options.min_history_days), choose, most=64)
