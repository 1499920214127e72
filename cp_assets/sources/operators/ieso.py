"""Ontario's IESO: the yearly demand report and the adequacy report. Hours end on EST all year."""

from cp_assets.sources.formats import Format
from cp_assets.sources.instants import read_hours, read_instants, read_intervals
from cp_assets.sources.numbers import read_column
from cp_assets.sources.series import Issue, Series, make_series
from cp_assets.sources.sheet import Sheet

TIMEZONE = "EST"


def _demand(sheet: Sheet) -> list[Series]:
    intervals = read_intervals(
        sheet.on_clock(TIMEZONE, hour_ending=True), "date", hours=read_hours(sheet, "hour"), minutes=60
    )
    return make_series(sheet, "ieso", intervals, read_column(sheet, "ontariodemand"))


def _adequacy(sheet: Sheet) -> list[Series]:
    sheet = sheet.where(sheet["parenttag"] == "ForecastOntDemand").on_clock(TIMEZONE, hour_ending=True)
    intervals = read_intervals(sheet, "deliverydate", hours=read_hours(sheet, "deliveryhour"), minutes=60)
    issue = Issue(read_instants(sheet, "createdat"))
    return make_series(sheet, "ieso", intervals, read_column(sheet, "energymw"), issue)


FORMATS = [
    Format("date hour ontariodemand", _demand),
    Format("deliverydate createdat parenttag deliveryhour energymw", _adequacy),
]
