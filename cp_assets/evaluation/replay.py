"""A site's plans as a backfill makes them: the policy, called at each vintage. It needs only imported loads."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from datetime import date

from cp_assets.cluster import small_arrays
from cp_assets.config.settings import Settings
from cp_assets.evaluation.savings import BookedPlan, Plans
from cp_assets.home import Home
from cp_assets.model.day.fit import NoSignal
from cp_assets.model.history.vintages import vintage_time
from cp_assets.model.predict import predict
from cp_assets.now import now
from cp_assets.planning.ledger import Ledger
from cp_assets.planning.site import Site
from cp_assets.planning.vintage_plans import revise_at_vintages
from cp_assets.programs.rules import VINTAGES, Program
from cp_assets.signals.signal import HourlySignal, signal_of
from cp_assets.store.model_inputs import read_history

Signals = dict[date, list[HourlySignal]]


def vintage_signals(home: Home, settings: Settings, programs: Iterable[Program], days: list[date]) -> Signals:
    """Each day's signals, of every vintage that it has. They are predicted once, for any number of sites."""
    found = defaultdict(list)
    for program in programs:
        with home.warehouse.read() as con:
            history = read_history(con, program, settings.catalogue.zones_of(program), days[0], days[-1])
        options, calendar = settings.options[program.name], history.calendar
        with small_arrays():
            for day in (day for day in days if calendar.is_eligible[calendar.index(day)]):
                times = (vintage_time(history, calendar.index(day), name, now().timestamp()) for name in VINTAGES)
                for time in filter(None, times):
                    with suppress(NoSignal):
                        prediction = predict(history.as_of(time), day, options)
                        found[day].append(HourlySignal.of(signal_of(prediction, options)))
    return found


def replayed_plans(site: Site, signals: Signals) -> Plans:
    """The last plan of each day on which the site would have been told to act."""
    plans, ledger = {}, Ledger()
    for day in sorted(signals):
        own = [signal for signal in signals[day] if signal.program in site.programs]
        for made in revise_at_vintages(site, day, own, ledger):
            plans[day] = BookedPlan(made.standing.program, made.standing.plan)
    return plans
