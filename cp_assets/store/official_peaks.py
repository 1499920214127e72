"""The published peaks that stand. A list that was imported under another rule is kept, but not used."""

from datetime import date
from itertools import groupby

from cp_assets.programs.calendar import is_whole_list, latest_period
from cp_assets.programs.rules import Program
from cp_assets.store import queries
from cp_assets.store.database.warehouse import Connection
from cp_assets.store.schema import OFFICIAL_PEAKS, OfficialPeakRow
from cp_assets.store.scope import Scope


def _lists(con: Connection, program: Program) -> dict[date, list[OfficialPeakRow]]:
    rows = queries.rows(con, OFFICIAL_PEAKS, Scope(program.name))
    return {start: list(listed) for start, listed in groupby(rows, lambda row: row["period_start"])}


def standing(con: Connection, program: Program) -> list[OfficialPeakRow]:
    """By period and rank."""
    lists = _lists(con, program).items()
    return [row for start, rows in lists if is_whole_list(program, start, [r["day"] for r in rows]) for row in rows]


def unused_warnings(con: Connection, program: Program) -> list[str]:
    """One for each list that does not stand, until its period has one that does."""
    settled = {row["period_start"] for row in standing(con, program)}
    return [
        f"The official peaks of {program.name} from {start} were imported under another rule, and are not used. "
        "If they are the billed ones, import them again."
        for start, rows in _lists(con, program).items()
        if latest_period(program, rows[0]["day"]).start not in settled
    ]
