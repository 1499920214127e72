"""A site's plans as a backfill makes them, from every vintage of all its programs. It needs only imported loads."""

from collections import defaultdict
from contextlib import suppress
from datetime import date

from cp_assets.evaluation.savings import Booked
from cp_assets.home import Home
from cp_assets.model.day.fit import NoSignal
from cp_assets.model.history.vintages import vintage_time
from cp_assets.model.predict import predict
from cp_assets.now import now
from cp_assets.planning.site import Planner
from cp_assets.programs.rules import VINTAGES, Program
from cp_assets.signals.signal import HourlySignal, signal_of
from cp_assets.store.model_inputs import read_history

Signals = dict[date, list[HourlySignal]]


def vintage_signals(home: Home, programs: list[Program], days: list[date]) -> Signals:
    settings, found = home.settings(), defaultdict(list)
    for program in programs:
        with home.warehouse.read() as con:
            history = read_history(con, program, settings.catalogue.zones_of(program), days[0], days[-1])
        options, calendar = settings.options[program.name], history.calendar
        for day in (day for day in days if calendar.is_eligible[calendar.index(day)]):
            times = (vintage_time(history, calendar.index(day), vintage, now().timestamp()) for vintage in VINTAGES)
            for time in filter(None, times):
                with suppress(NoSignal):
                    found[day].append(HourlySignal.of(signal_of(predict(history.as_of(time), day, options), options)))
    return found


def replayed_plans(planner: Planner, signals: Signals) -> dict[date, Booked]:
    """Each day's last."""
    own = {day: [each for each in found if each.program in planner.programs] for day, found in signals.items()}
    return {day: Booked(made.program, made.plan) for day in own for made in planner.plans(day, own[day])}
