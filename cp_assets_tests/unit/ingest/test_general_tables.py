import gzip
import io
import zlib

import pandas as pd
import pytest

from cp_assets.errors import UserError
from cp_assets.ingest.decode.hints import Hints
from cp_assets.ingest.parsing import parse
from cp_assets.programs.catalogue import load_catalogue
from cp_assets_tests.samples import hours, table, workbook, zipped

EAST = "America/New_York"
LOADS = hours("2024-07-16", EAST) + 20_000.5
CATALOGUE = load_catalogue()


def read(data, **hints):
    return parse("loads.csv", data, Hints(CATALOGUE, **hints)).series


def saved(header="Time,pjm", row="{t:%Y-%m-%d %H:%M%z},{mw}", loads=LOADS):
    return table(header, (row.format(t=t, mw=mw, he=t.hour + 1, kw=1000 * mw) for t, mw in loads.items()))


def crc(data):
    return zlib.crc32(data).to_bytes(4, "little")


def parquet():
    LOADS.rename("pjm").to_frame().to_parquet(buffer := io.BytesIO())
    return buffer.getvalue()


SAME = {
    "byte-order mark": b"\xef\xbb\xbf" + saved(),
    "utf-16 with tabs": saved().decode().replace(",", "\t").encode("utf-16"),
    "code page and title": "Charge réseau\r\n\r\n".encode("cp1252") + saved(),
    "decimal commas": saved("TIME;PJM", "{t:%d.%m.%Y %H:%M};{mw:_}").replace(b".5", b",5").replace(b"_", b"."),
    "thousands": saved(row='{t:%m/%d/%Y %I:%M %p},"{mw:,}"'),
    "full-width digits": saved().replace(b"21000", "\uff12\uff11000".encode()),
    "month names": saved(row="{t:%d %b %Y %H:%M},{mw}"),
    "date and hour ending": saved("Date,Hour,pjm", "{t:%Y-%m-%d},{he},{mw}"),
    "date and time": saved("Date,Time,PJM load (MW)", "{t:%Y-%m-%d},{t:%H:%M},{mw}"),
    "utc header": saved("time_utc,pjm", "{t:%Y-%m-%d %H:%M},{mw}", LOADS.tz_convert("UTC")),
    "kilowatts": saved("Time,pjm (kW)", "{t:%Y-%m-%d %H:%M},{kw}"),
    "other columns": saved("Note,Time,Temperature,Zone,Load", "x,{t:%Y-%m-%d %H:%M},70,PJM,{mw}"),
    "units and total rows": saved("Time,pjm\n,MW") + b"Total,500000\n",
    "newest first": saved(loads=LOADS[::-1]),
    "twice over": saved() * 2,
    "workbook": workbook([["Loads"], [], ["Time", "pjm"], *([t.tz_localize(None), mw] for t, mw in LOADS.items())]),
    "sheets that continue": workbook(
        [["Time", "pjm"], *([str(t), mw] for t, mw in LOADS[:15].items())],
        Notes=[["Date", "The day"], ["Load", "In MW"]],
        Later=[["Time", "pjm"], *([str(t), mw] for t, mw in LOADS[10:].items())],
    ),
    "a revision date first": saved("Last Updated,Time,pjm", "2024-08-01 06:00,{t:%Y-%m-%d %H:%M},{mw}"),
    "a calendar date": saved("calendar_datetime,Zone,Real-Time Load,Load Factor", "{t:%Y-%m-%d %H:%M},PJM,{mw},0.6"),
    "cleared demand beside": saved("Date,HE (EPT),Area,DA_Demand,RT_Demand", "{t:%Y-%m-%d},{he},PJM,7,{mw}"),
    "a clock in the header": saved("Time (CPT),pjm", "{t:%Y-%m-%d %H:%M},{mw}", LOADS.tz_convert("US/Central")),
    "a day of the month": saved("Time,Day,Zone,Load,Native Load", "{t},{t.day},PJM,{mw},7"),
    "marked lines": saved("C,Report\nH,Date,Hour Ending,pjm\nH,Date,String,Number", "D,{t:%m/%d/%Y},{he},{mw}")
    + b"T,24 lines",
    "numbered columns beside": saved(
        "Time,pjm" + "".join(f",Station {n}" for n in range(1, 25)), "{t},{mw}" + ",7" * 24
    ),
    "a row of units": saved("Time,pjm\n,kW", "{t:%Y-%m-%d %H:%M},{kw}"),
    "harmless types": saved("Time,Type,Day Type,pjm", "{t:%Y-%m-%d %H:%M},Actual,Weekday,{mw}"),
    "gridstatus": saved(",Time,Interval Start,Interval End,Load,PJM RTO", "1,{t},{t},{t},{mw},{mw}"),
    "parquet": parquet(),
    "zip in gzip": gzip.compress(zipped({"a.csv": saved(), "__MACOSX/._a.csv": b"\0"})),
}


@pytest.mark.parametrize("name", SAME)
@pytest.mark.slow
def test_however_it_was_saved_the_loads_are_the_same(name):
    [series] = read(SAME[name], timezone=None if "utc" in name else EAST)
    rows = series.rows.sort_values("interval_start")
    assert (series.zone, series.kind) == ("pjm", "actual")
    assert rows["interval_start"].tolist() == LOADS.index.tolist()
    assert rows["load_mw"].tolist() == pytest.approx(LOADS.tolist())


def test_actuals_beside_forecasts_with_no_issue_time():
    data = saved("date_time,demand (MW),forecast demand (MW)", "{t:%Y-%m-%d %H:%M},{mw},5")
    actual, forecast = read(data, zone="nyiso", timezone=EAST, hour_ending=True)
    assert (actual.kind, actual.start) == ("actual", pd.Timestamp("2024-07-15 23:00", tz=EAST))
    assert forecast.rows["issued_at"].max() == pd.Timestamp("2024-07-15 07:30", tz=EAST)
    assert forecast.rows["is_issue_time_assumed"].all()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (saved(row="{t:%Y-%m-%d %H:%M},{mw}"), "line 2.*--timezone"),
        (saved(row="02/03/2024 {t:%H:%M}Z,{mw}"), "--date-order"),
        (saved("Date,Hour,pjm", "{t:%Y-%m-%d},{he},{mw}", LOADS[3:20]), "--hour-ending or --hour-beginning"),
        (saved("Time;pjm", "{t};21,000"), "--decimal"),
        (saved("Time,pjm", "{t},21,000"), "part of a number"),
        (saved("Time,pjm load,pjm demand", "{t},1,2"), "both 'pjm load' and 'pjm demand'"),
        (saved().replace(b"2024-07-16 23", b"2024-07-61 23"), "line 25"),
        (saved("Time,PSGE"), "'PSGE' does not name a known zone. Did you mean 'pseg'"),
        (saved("Time,Zone,Load", "{t},PSGE,{mw}"), "line 2: 'PSGE' in column Zone is not a known zone. Did you"),
        (saved("Time,Type,pjm", "{t},actual,1\n{t},scheduled,2"), "line 3: 'scheduled'.*neither actual nor forecast"),
        (saved("Date,Slot,pjm", "{t:%Y-%m-%d},S{he},{mw}"), "no time of day.*--time-column"),
        (saved("Time,pjm,Time zone", "{t:%Y-%m-%d %H:%M},{mw},Mars"), "line 2.*not a time zone"),
        (b"Time,pjm\n", "no load values"),
        (b"", "empty"),
        (b"<html>Sign in</html>", "web page"),
        (b"[" * 100_000, "not valid JSON"),
        (b'<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "not valid XML"),
        (zipped({"a.csv": saved()})[:-30], "damaged"),
        (zipped({"a.csv": saved()}).replace(crc(saved()), b"1234"), "damaged"),
        (zipped({"a.csv": bytes(3 * 10**7)}), "expands past the limit"),
        (gzip.compress(bytes(3 * 10**7), 9), "expands past the limit"),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(saved())))), "nested"),
        (workbook([{"A": "Time", "XFD": 1}, *[[]] * 9000, [1]]), "stray cells"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_told_is_refused_with_the_remedy(data, message):
    with pytest.raises(UserError, match=f"loads.csv.*{message}"):
        read(data)


def test_a_zip_whose_directory_describes_an_older_member():
    new, old = zipped({"a.csv": saved()}), zipped({"a.csv": saved(loads=LOADS[:5])})
    new_at, old_at = (data.index(b"PK\x01\x02") + 16 for data in (new, old))
    [series] = read(new[:new_at] + old[old_at : old_at + 12] + new[new_at + 12 :])
    assert series.rows["load_mw"].tolist() == LOADS.tolist()


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Interval Start,Interval End,Forecast Time,Load Forecast", "{t},{t},2024-07-15 11:00-04:00,{mw}"),
        ("Time,Interval Start,Publish Time,North,South,System Total", "{t},{t},2024-07-15 15:00Z,1,2,{mw}"),
        (
            "interval_start_utc,publish_time_local,publish_time_utc,load_forecast",
            "{t},2024-07-15 11:00,2024-07-15 15:00,{mw}",
        ),
        (
            "Interval Start,Publish Time,TAC Area Name,Load Forecast",
            "{t},2024-07-15 15:00Z,PJM,{mw}\n{t},2024-07-15 15:00Z,X,1",
        ),
    ],
)
def test_gridstatus_forecasts(header, row):
    [series] = read(saved(header, row), zone="pjm", timezone=EAST)
    assert set(series.rows["issued_at"]) == {pd.Timestamp("2024-07-15 15:00Z")}
    assert series.rows.set_index("interval_start")["load_mw"].to_dict() == LOADS.to_dict()


def test_a_forecast_is_told_by_a_flag_or_by_its_sheets_title():
    flagged = saved("Time,is_forecast,pjm", "{t},false,{mw}\n{t},true,5")
    rows = [["Time", "pjm"], *([str(t), mw] for t, mw in LOADS.items())]
    labelled = saved("Time,Scenario,pjm", "{t},Observed,{mw}\n{t},Day-Ahead Forecast,5")
    for data in (flagged, labelled, workbook(rows, Forecast=[rows[0], *([time, 5] for time, _ in rows[1:])])):
        assert {s.kind: s.rows["load_mw"].max() for s in read(data)} == {"actual": LOADS.max(), "forecast": 5}


def test_a_named_column_of_an_operators_file():
    data = saved("Hour Ending,COAST,EAST,WEST,ERCOT", "{t},{mw},1,1,5")
    assert read(data, column="coast", zone="ercot")[0].rows["load_mw"].tolist() == LOADS.tolist()


def test_24_rows_on_the_day_that_has_23_hours():
    def day(header, row):
        return table(header, (row.format(hour=hour, he=hour + 1) for hour in range(24)))

    [series] = read(day("Date,HE,pjm", "2024-03-10,{he},{he}"), timezone=EAST)
    assert series.rows["load_mw"].tolist() == [1, 2, *range(4, 25)]
    assert series.end == pd.Timestamp("2024-03-11", tz=EAST)
    with pytest.raises(UserError, match=r"line 4.*does not exist.*standard time"):
        read(day("Time,pjm", "2024-03-10 {hour}:00,{he}"), timezone=EAST)
