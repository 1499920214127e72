"""Making each program's outlooks for the live loop, without reading again what has not changed."""

from dataclasses import dataclass, field
from datetime import datetime

from cp_assets.cluster import small_arrays
from cp_assets.config.settings import Settings
from cp_assets.log import log_failure
from cp_assets.model.day.fitting import COMING_DAYS
from cp_assets.model.history.forecasts import ForecastHours
from cp_assets.model.history.known import History, Known
from cp_assets.programs.calendar import ONE_DAY, why_ineligible
from cp_assets.programs.clock import local_day, local_time
from cp_assets.programs.rules import Zone
from cp_assets.signals.outlook import WEEK, outlook_rows
from cp_assets.standing.data_health import DataHealth
from cp_assets.store import loads, staleness
from cp_assets.store.database.warehouse import Connection
from cp_assets.store.model_inputs import read_forecasts, read_history
from cp_assets.store.schema import LOAD_FORECASTS, LiveInputsRow, OutlookRow


def inputs_of(con: Connection, settings: Settings, health: DataHealth, time: datetime) -> LiveInputsRow:
    """What a program's outlooks rest on. It differs with new data and, on a day that is followed, each hour."""
    program = health.program
    today = local_day(time, program.timezone)
    is_followed = health.is_in_use and not why_ineligible(program, today)
    # Stored loads that were stamped ahead of the clock become known as it moves on.
    zones = [zone.name for zone in settings.catalogue.zones_of(program)]
    reach = [str(last(con, zone, time)) for zone in zones for last in (loads.actuals_through, loads.newest_issue)]
    return {
        "program": program.name,
        "settings_version": staleness.signal_version(settings, program),
        "loads_version": staleness.loads_version(con, settings, program),
        "known": f"{today} {time.hour if is_followed else ''} {' '.join(reach)} {health.why_stale(settings, time)}",
    }


@dataclass(frozen=True)
class WeekData:
    """All that a program's week is predicted from. There is no `history` if it has no loads, or no eligible day.

    A forecast with no issue time is stored under its usual one. `assumed_at` is the last such time that lies ahead.
    """

    health: DataHealth
    history: History | None = None
    assumed_at: datetime | None = None


@dataclass
class Predictor:
    """What predicts the programs' weeks. It keeps each one's last history, and each zone's forecasts by version."""

    _histories: dict[str, History] = field(default_factory=dict)
    _forecasts: dict[str, tuple[object, ForecastHours]] = field(default_factory=dict)

    def read(self, con: Connection, settings: Settings, health: DataHealth, time: datetime) -> WeekData:
        program = health.program
        today = local_day(time, program.timezone)
        zones = settings.catalogue.zones_of(program)
        is_needed = not all(why_ineligible(program, today + lead * ONE_DAY) for lead in WEEK)
        if not (is_needed and loads.program_extent(con, zones)):
            return WeekData(health)
        last = today + COMING_DAYS * ONE_DAY
        history = read_history(con, program, zones, today, last, forecasts_of=self._forecasts_of)
        midnight = local_time(today + ONE_DAY, program.timezone)
        return WeekData(health, history, loads.last_assumed_issue(con, zones, time, midnight))

    def _forecasts_of(self, con: Connection, zone: Zone) -> ForecastHours:
        version = (zone, loads.version(con, [zone.name], LOAD_FORECASTS))
        if self._forecasts.get(zone.name, (None,))[0] != version:
            self._forecasts[zone.name] = (version, read_forecasts(con, zone))
        return self._forecasts[zone.name][1]

    def week(self, settings: Settings, data: WeekData, time: datetime) -> list[OutlookRow]:
        """Today's outlook and the coming days'. It needs no connection, so it holds up no writer."""
        program = data.health.program
        history = data.history
        stale = data.health.why_stale(settings, time)

        def rows(known: Known | str, leads: range) -> list[OutlookRow]:
            return list(outlook_rows(program, settings.options[program.name], known, time, leads, stale))

        earlier = self._histories.pop(program.name, None)
        if history is None:
            return rows(f"There are no loads for {program.zone}.", WEEK)
        midnight = local_time(local_day(time, program.timezone), program.timezone)
        try:
            with small_arrays():
                history.continue_from(earlier, midnight.timestamp())
                ahead = history.as_of((data.assumed_at or time).timestamp(), actuals_until=time.timestamp())
                week = rows(history.as_of(time.timestamp()), WEEK[:1]) + rows(ahead, WEEK[1:])
        except Exception as error:  # one program's fault must show as no signal, and must not stop the others
            history.forget()
            return rows(f"The prediction failed ({log_failure(f'Predicting {program.name}', error)}).", WEEK)
        self._histories[program.name] = history
        return week
