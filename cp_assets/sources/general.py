"""Plain tables: `Time,<zone>` for actuals, and `Issue_time,Forecast_time,<zone>` for forecasts."""

import pandas as pd

from cp_assets.programs.catalogue import Catalogue
from cp_assets.sources.hints import Hints
from cp_assets.sources.instants import read_instants, read_intervals
from cp_assets.sources.numbers import read_numbers
from cp_assets.sources.series import Series, make_series
from cp_assets.sources.sheet import Sheet, read_text_table


def parse(name: str, data: bytes, hints: Hints, catalogue: Catalogue) -> list[Series]:
    whole = read_text_table(name, data)
    sheet = whole.under_header(lambda names: len(names) > 1 and bool(names & {"time", "forecasttime"}))
    if sheet is None:
        raise whole.error("no header was found. Use Time,<zone> or Issue_time,Forecast_time,<zone>.")
    cells = sheet.cells
    time = "forecasttime" if "forecasttime" in cells else "time"
    values = [column for column in cells if column not in (time, "issuetime")]
    if cells.empty or len(values) != 1:
        raise sheet.error("it needs one column of loads, with at least one row.")
    if time == "forecasttime" and "issuetime" not in cells:
        raise sheet.error("a forecast needs the column Issue_time. Add it.")
    issued = read_instants(sheet, cells["issuetime"], hints) if "issuetime" in cells else None
    starts, minutes = read_intervals(sheet, cells[time], hints, pd.Series(0, cells.index) if issued is None else issued)
    loads = read_numbers(sheet, cells[values[0]], hints)
    return [make_series(sheet, _zone(sheet, values[0], hints, catalogue), starts, minutes, loads, issued)]


def _zone(sheet: Sheet, column: str, hints: Hints, catalogue: Catalogue) -> str:
    if zone := catalogue.find_zone(column):
        if hints.zone not in (None, zone.name):
            sheet.notes.append(f"The file names its zone, {zone.name}, so it was not stored as {hints.zone}.")
        return zone.name
    given = hints.zone or hints.folder_zone
    if given is None:
        raise sheet.error(
            f"the column '{sheet.labels[column]}' is ambiguous: it does not say which zone it is. "
            "Pass --zone, as in --zone pjm, or put the file in a subfolder named for the zone, such as inbox/pjm/."
        )
    return given
