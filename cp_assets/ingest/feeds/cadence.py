"""When a feed's freshest load is worth a quick look, and when a poll is due."""

from datetime import datetime

from cp_assets.programs.calendar import why_ineligible
from cp_assets.programs.clock import local_day
from cp_assets.programs.rules import Program
from cp_assets.store import issued, queries
from cp_assets.store.database.warehouse import Connection
from cp_assets.store.schema import CP_SIGNALS, SignalRow
from cp_assets.store.scope import Scope

# Twice for each 5-minute reading, which is within ERCOT's cap of three times, and just after one is posted.
LOOK_SECONDS, _POSTED_AFTER_SECONDS = 150, 30
# Far below any cut-off, since the afternoon can overturn the morning's signal.
_LEAST_CHANCE = 0.005


def could_be_peak(con: Connection, program: Program, now: datetime) -> bool:
    """By today's newest signal, live or stored. An eligible day with none could be."""
    today = local_day(now, program.timezone)
    if why_ineligible(program, today):
        return False
    live = [
        row for row in issued.latest_outlooks(con, today, today) if row["program"] == program.name and row["vintage"]
    ]
    if not (signals := [*queries.rows(con, CP_SIGNALS, Scope(program.name, today, today)), *live]):
        return True
    return has_some_chance(max(signals, key=lambda row: (row["as_of"], row["p_final"] is not None)))


def has_some_chance(signal: SignalRow) -> bool:
    chance = signal["p_running"] if signal["p_final"] is None else signal["p_final"]
    return signal["is_alert"] or chance >= _LEAST_CHANCE


def poll_number(time: datetime, poll_minutes: float) -> int:
    """A number that rises by one when the next poll is due."""
    return int(time.timestamp() // (60 * poll_minutes))


def _look_number(time: datetime) -> float:
    """It rises by one when the next look is due."""
    return (time.timestamp() - _POSTED_AFTER_SECONDS) // LOOK_SECONDS


def is_look_due(last_tried: datetime, failures: int, now: datetime) -> bool:
    """After a failure the gap doubles, up to four times the usual one."""
    return not 0 <= _look_number(now) - _look_number(last_tried) < 2 ** min(failures, 2)
