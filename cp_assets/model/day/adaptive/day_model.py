"""The adaptive model of a day, learned once for each issue and then followed through the day's actuals."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

from cp_assets.config.options import Options
from cp_assets.model.day.adaptive import correction, recent_loads
from cp_assets.model.day.adaptive.error_sample import ErrorSample
from cp_assets.model.day.adaptive.following import Follower
from cp_assets.model.day.fit import NoSignal
from cp_assets.model.day.inputs import DayInputs
from cp_assets.model.day.sources import first_usable
from cp_assets.model.history.known import Known
from cp_assets.model.history.vintages import last_news


@dataclass(frozen=True)
class DayModel:
    """`sample` is from before the day's own actuals. `lack` says why the newest forecast, if any, is not used.

    With no forecast at all, `inputs` is None.
    """

    known: Known
    i: int
    sample: ErrorSample
    inputs: DayInputs | None
    lack: str = ""

    @cached_property
    def _follower(self) -> Follower:
        return Follower(self.known, self.i, self.sample)

    def followed(self, known: Known) -> ErrorSample:
        has_actuals = known.zones[0].readings_through > known.calendar.midnights[self.i]
        return self._follower.follow(known) if has_actuals else self.sample


def day_model(known: Known, i: int, options: Options) -> DayModel:
    """Raises NoSignal."""
    news = last_news(known, i)
    key = (i, news.cut, options.min_history_days)
    return news.remember_lately("day model", key, lambda: _learn(news, i, options), most=24)


def _learn(known: Known, i: int, options: Options) -> DayModel:
    try:
        return first_usable(known, i, options, lambda inputs: DayModel(known, i, correction.learn(inputs), inputs))
    except NoSignal as lack:
        start = known.calendar.midnights[i]
        if known.time > start:
            with suppress(NoSignal):
                at_start = day_model(known.as_of(start), i, options)
                if lack.reason == "no_forecast" or at_start.inputs is None:
                    return replace(at_start, lack=str(lack))
        # Too few past forecasts to learn from are as good as none, as on a new feed's first days.
        if known.time == start and (sample := recent_loads.learn(known, i, options)):
            return DayModel(known, i, sample, None, str(lack))
        raise
