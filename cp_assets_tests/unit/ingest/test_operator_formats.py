import pandas as pd
import pytest

from cp_assets.errors import NoLoads, UserError
from cp_assets.ingest.decode.hints import Hints
from cp_assets.ingest.parsing import parse
from cp_assets.programs.catalogue import load_catalogue
from cp_assets_tests import samples as s

EAST, CENTRAL, WEST = "America/New_York", "America/Chicago", "America/Los_Angeles"
ISSUED = pd.Timestamp("2024-03-01 09:17", tz="EST")
HINTS = Hints(load_catalogue())

# Zone, kind, time zone, step, and the file.
FORMATS = {
    "nyiso hourly": ("nyiso", "actual", EAST, "h", s.nyiso_actuals),
    "nyiso 5-minute": ("nyiso", "actual", EAST, "5min", lambda x: s.zipped({"a.csv": s.nyiso_five_minutes(x)})),
    "nyiso forecast": ("nyiso", "forecast", EAST, "h", s.nyiso_forecast),
    "pjm metered": ("pepco", "actual", EAST, "h", s.pjm_metered),
    "pjm preliminary": ("midatl", "actual", EAST, "h", lambda x: s.as_json(s.pjm_records(x, "prelim_load_avg_hourly", load_area="MIDATL"))),
    "pjm instantaneous": ("pjm", "actual", EAST, "5min", lambda x: s.as_json(s.pjm_records(x.shift(2, "s"), "instantaneous_load", area="PJM RTO"))),
    "pjm history": ("pjm", "forecast", EAST, "h", lambda x: s.as_json({"items": s.pjm_forecast_records(x, ISSUED)})),
    "pjm 7-day": ("pseg", "forecast", EAST, "h", lambda x: s.as_json(s.pjm_forecast_records(x, ISSUED, "PSE&G/MIDATL", True), True)),
    "ercot workbook": ("ercot", "actual", CENTRAL, "h", s.ercot_workbook),
    "ercot hourly": ("ercot", "actual", CENTRAL, "h", lambda x: s.ercot_csv("OperDay,HourEnding,TOTAL,DSTFlag", x)),
    "ercot 15-minute": ("ercot", "actual", CENTRAL, "15min", lambda x: s.ercot_csv("DeliveryDate,TimeEnding,DEMAND,DSTFlag", x, 15)),
    "ercot 15-minute, by the clock": ("ercot", "actual", CENTRAL, "15min", s.ercot_quarter_hours),
    "ercot dashboard": ("ercot", "actual", CENTRAL, "5min", lambda x: s.ercot_dashboard(x, x.shift(2, "D"))),
    "isone 5-minute": ("isone", "actual", EAST, "5min", s.isone_five_minutes),
    "ieso ici demand": ("ieso", "actual", "EST", "h", s.ieso_ici_demand),
    "ercot forecast": ("ercot", "forecast", CENTRAL, "h", lambda x: s.ercot_csv("DeliveryDate,HourEnding,SystemTotal,DSTFlag  ", x)),
    "isone hourly": ("isone", "actual", EAST, "h", s.isone_actuals),
    "isone forecast": ("isone", "forecast", EAST, "h", lambda x: s.isone_forecast(x, ISSUED)),
    "isone report": ("isone", "actual", EAST, "h", lambda x: s.isone_report("Date,Hour Ending,Total Load", s.isone_hours(x))),
    "isone 5-minute report": ("isone", "actual", EAST, "5min", lambda x: s.isone_report("Date/Time,Total Load,Native Load", ((f"{t:%m/%d/%Y %H:%M:%S}", mw, 1) for t, mw in x.items()))),
    "isone workbook": ("isone", "actual", EAST, "h", s.isone_workbook),
    "caiso actual": ("caiso_ems", "actual", WEST, "h", lambda x: s.caiso_oasis(x, "ACTUAL")),
    "caiso forecast": ("caiso", "forecast", WEST, "h", lambda x: s.caiso_oasis(x, "DAM")),
    "caiso workbook": ("caiso_ems", "actual", WEST, "h", s.caiso_workbook),
    "ieso demand": ("ieso", "actual", "EST", "h", s.ieso_demand),
    "ieso adequacy": ("ieso", "forecast", "EST", "h", lambda x: s.ieso_adequacy(x, ISSUED)),
    "eia api": ("nyiso", "forecast", EAST, "h", lambda x: s.as_json({"response": {"data": s.eia_records(x, "DF")}})),
    "eia balance": ("ercot", "actual", CENTRAL, "h", s.eia_balance),
    "eia pjm areas": ("peco", "actual", EAST, "h", s.eia_pjm_areas),
}  # fmt: skip


def values(series):
    return sorted(zip(series.rows["interval_start"], series.rows["load_mw"], strict=True))


def expected(loads):
    return list(loads.tz_convert("UTC").items())


@pytest.mark.parametrize("day", ["2024-03-10", "2024-11-03"])
@pytest.mark.parametrize("name", FORMATS)
def test_every_format_on_the_days_when_clocks_change(name, day):
    zone, kind, timezone, step, make = FORMATS[name]
    loads = s.hours(day, timezone, step)
    [series] = parse("file", make(loads), HINTS).series
    assert (series.zone, series.kind) == (zone, kind)
    assert values(series) == expected(loads)


@pytest.mark.parametrize(
    ("day", "endings"),
    [
        ("2024-11-03", [1, 2, 2, *range(3, 25)]),
        ("2024-11-03", [1, 2, 25, *range(3, 25)]),
        ("2024-11-03", list(range(1, 26))),
        ("2024-03-10", [1, *range(3, 25)]),
        ("2024-03-10", list(range(1, 24))),
    ],
)
def test_other_ways_to_number_those_days_hours(day, endings):
    loads = s.hours(day, CENTRAL)
    rows = (f"{day},{hour},{mw}" for hour, mw in zip(endings, loads, strict=True))
    assert values(parse("file", s.table("OperDay,HourEnding,TOTAL", rows), HINTS).series[0]) == expected(loads)


def test_a_total_needs_every_part():
    text = s.nyiso_actuals(s.hours("2024-07-16", EAST)).replace(
        b'03:00:00","EDT","N.Y.C.",1,10', b'03:00:00","EDT","N.Y.C.",1,'
    )
    [series] = parse("file", text, HINTS).series
    assert (len(series.rows), series.gaps) == (23, 1)
    assert "aeco" in parse("file", s.pjm_metered(s.hours("2024-07-16", EAST)), HINTS).notes[0]


@pytest.mark.parametrize(
    ("written", "issued", "is_assumed"),
    [((2024, 7, 15, 7, 4, 0), "2024-07-15 07:04", False), ((2026, 1, 1, 0, 0, 0), "2024-07-15 07:30", True)],
)
def test_nyisos_issue_time_is_the_zip_members_if_that_is_believable(written, issued, is_assumed):
    data = s.zipped({"a.csv": s.nyiso_forecast(s.hours("2024-07-16", EAST, days=6))}, written)
    [series] = parse("file", data, HINTS).series
    assert set(series.rows["issued_at"]) == {pd.Timestamp(issued, tz=EAST)}
    assert set(series.rows["is_issue_time_assumed"]) == {is_assumed}


def test_an_operators_file_saved_with_the_day_first():
    loads = s.hours("2024-07-02", EAST, days=3)
    rows = (f"{t:%d/%m/%Y %H:%M};1;1;{mw}" for t, mw in loads.items())
    assert values(parse("file", s.table("TIME STAMP;CAPITL;N.Y.C.;NYISO", rows), HINTS).series[0]) == expected(loads)


def test_errors_and_other_data_are_not_loads():
    with pytest.raises(UserError, match="OASIS error 1003"):
        parse("file", s.caiso_error(1003), HINTS)
    with pytest.raises(NoLoads):
        parse("file", s.as_json({"items": [], "totalRows": 0}), HINTS)
    with pytest.raises(UserError, match="not a load or forecast format"):
        parse("file", s.as_json(s.pjm_records(s.hours("2024-07-16", EAST), fuel_type="Coal")), HINTS)
