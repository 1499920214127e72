"""However a meter's load is laid out, it reads the same."""

import csv
import io
import json

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cp_assets_tests.samples import workbook, zipped
from cp_assets_tests.unit.ingest.meter_files import (
    ACCOUNT,
    CUSTOMER,
    assert_reads,
    by_day,
    fields,
    green_button,
    site_load,
    written,
)

TIME, DAY = "{t:%Y-%m-%d %H:%M}", "{t:%m/%d/%Y}"
OPOWER = "TYPE,DATE,START TIME,END TIME,"
OPOWER_ROW = "Electric usage,{t:%Y-%m-%d},{t:%H:%M},{last:%H:%M},"
TEXAS = "ESIID,USAGE_DATE,REVISION_DATE,USAGE_START_TIME,USAGE_END_TIME,USAGE_KWH,ESTIMATED_ACTUAL,"
TEXAS += "CONSUMPTION_SURPLUSGENERATION"
TEXAS_ROW = "'{id}," + DAY + ",12/20/2023 06:00:00, {t:%H:%M}, {end:%H:%M},"


def blocks(kw):
    """Each day's deliveries, then what was sent back, under headings."""
    period = '"{t:%Y-%m-%d %H:%M:%S} to {end:%Y-%m-%d %H:%M:%S}",'
    return b"Energy Usage Information\n" + b"".join(
        f"\nData for period starting: {day} 00:00:00 for 24 hours\n".encode()
        + written(own, f"Energy {way} time period,Usage(Real energy in kilowatt-hours),Reading quality", period + value)
        for day, own in kw.groupby(kw.index.date)
        for way, value in (("Delivered", "{kwh},"), ("Received", "3,"))
    )


# Header, then a template for each of an interval's rows.
LONG = {
    "import and export": (CUSTOMER + OPOWER + "IMPORT (kWh),EXPORT (kWh),COST", OPOWER_ROW + "{kwh},2.5,$0.10"),
    "gas among the rows": (
        CUSTOMER + OPOWER + "USAGE,UNITS",
        OPOWER_ROW + "{kwh},kWh",
        OPOWER_ROW.replace("Electric", "Natural gas") + "3,therms",
    ),
    "surplus generation": (TEXAS, TEXAS_ROW + "{kwh},A,Consumption", TEXAS_ROW + "1.5,E,Surplus Generation"),
    "unit above, and a duration": (
        f"{CUSTOMER}Interval UOM,Minute(s)\nReading Start,1/1/2023 00:00\nTotal Usage,512\nUOM,kWh\n"
        "Meter Number,Date,Start Time,Duration,Consumption,Generation,Net",
        '="{id}","' + DAY + '","{t:%I:%M %p}","{minutes}","{kwh}","1","7"',
    ),
    "a summary table first": (
        f"Account,Start Date,End Date\n{ACCOUNT},07/01/2023,07/31/2023\n\nMeter,Interval Start,Demand (kW)",
        "{id}," + TIME + ",{kw}",
    ),
    "channels as rows": (
        "Account,Channel,Timestamp,Value,UOM",
        "{id},1," + TIME + ",{kwh},KWH",
        "{id},2," + TIME + ",4,KVARH",
        "{id},3," + TIME + ",{kw},KW",
    ),
    "unit in a type": (
        "Serial,Read Value,Read Type,Read Date and End Time",
        "{id},{kw},Active Import Interval (kW),{end:%d-%m-%Y %H:%M}",
        "{id},0.5,Active Export Interval (kW),{end:%d-%m-%Y %H:%M}",
    ),
    "an aggregator's": (
        "meter_uid,interval_start,interval_end,interval_kWh,interval_kW,net_kWh,fwd_kWh,rev_kWh,updated,interval_timezone",
        "{id}," + TIME + ",{end:%Y-%m-%d %H:%M},{kwh},{kw},{kwh},{kwh},0,2023-12-20T06:00:00Z,US/Eastern",
    ),
    "net beside a blank demand": (
        "Account Number,Interval Start Date/Time,Net Consumption (kWh),Demand (kW),Power Factor (%)",
        "'{id}," + TIME + ",{kwh},N/A,N/A",
    ),
    "start and end dates": (
        "Start Date,Start Time,End Date,End Time,kWhDelivered",
        DAY + ",{t:%H:%M},{end:%m/%d/%Y},{end:%H:%M},{kwh}",
    ),
    "a range": ("Date,Time Period,Usage (kWh)", DAY + ",{t:%H:%M} - {end:%H:%M},{kwh}"),
    "interval as a time": ("Usage date,Interval,kWh,Cost", DAY + ",{t:%I:%M %p},{kwh},0.31"),
    "year, month and day": ("Year,Month,Day,Time,KW", "{t:%Y,%m,%d,%H:%M},{kw}"),
    "unit in the cell": ("Day,Date,Time,Usage", "{t:%A}," + DAY + ",{t:%H%M},{kwh} kWh"),
    "a column of clocks": ("Timestamp,Time Zone,Power (MW),Temp", TIME + ",{t:%Z},{kw}e-3,71"),
    "a daily total beside": ("Time,Daily Total Usage (kWh),Peak Demand (kW),Energy (Wh)", TIME + ",9000,{kw},{wh}"),
    "a register beside": ("Timestamp,kW,Register kWh", TIME + ",{kw},{t:%j%H%M}"),
    "a letter for the direction": ("Time,kWh/h,Consumption_Generation", TIME + ",{kw},C", TIME + ",2,G"),
    "a unit for each column": ("Time,Usage,Usage Unit,Demand,Demand Unit", TIME + ",{kwh},kWh,{kw},kW"),
    "a header of two lines": (",Received,Delivered\nEnd,kWh,kWh", "{last:%m/%d/%Y - %H:%M},2,{kwh}"),
    "a building's temperature": ("Time,kWh,Building Temp,Meter kVAR", TIME + ",{kwh},{t.minute},{t.hour}"),
    "hour and minute": ("Date,Hour,Minute,KWH", DAY + ",{t:%H,%M},{kwh}"),
    "another language": ("Zeitpunkt,kW", TIME + ",{kw}"),
    "an unnamed index": (",kW", "{t},{kw}"),
}
LAYOUTS = {name: lambda kw, layout=layout: written(kw, *layout) for name, layout in LONG.items()} | {
    "unix time": lambda kw: b"ts,Avg Watts\n" + "".join(f"{t.timestamp():.0f},{p}e3\n" for t, p in kw.items()).encode(),
    "blocks under headings": blocks,
    "xml in tenths": lambda kw: green_button(
        (ACCOUNT, {"flowDirection": 19}, kw * 0 + 12),
        (ACCOUNT, {"powerOfTenMultiplier": -1}, kw),
        ("2", {"uom": 169}, kw * 0 + 12),
    ),
    "json": lambda kw: json.dumps([{"start": str(row["t"]), "kwh": row["kwh"]} for row in fields(kw)]).encode(),
    "workbook": lambda kw: workbook(
        [["Account", ACCOUNT], [], ["Date", "Time", "kW"], *([t.date(), t.time(), p] for t, p in kw.items())]
    ),
    "zip with gas and bills": lambda kw: zipped(
        {
            f"gas_{ACCOUNT}.csv": written(kw, OPOWER + "USAGE (therms)", OPOWER_ROW + "3"),
            f"bills_{ACCOUNT}.csv": b"TYPE,START DATE,END DATE,USAGE (kWh)\nBill,2023-06-14,2023-07-13,900\n",
            f"electric_{ACCOUNT}.csv": written(kw, OPOWER + "USAGE (kWh)", OPOWER_ROW + "{kwh}"),
        }
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
@pytest.mark.slow
def test_a_utilitys_layout_over_both_changes_of_the_clocks(name):
    kw = pd.concat([site_load("2023-03-12"), site_load("2023-11-05", days=1), site_load("2023-11-17", days=1)])
    assert_reads(LAYOUTS[name](kw), kw)


HEADERS = {
    "ends": lambda n, start, end: f"{end:%H:%M} kWh".replace("00:00", "24:00"),
    "ends at 12 AM": lambda n, start, end: f"{end:%I:%M %p} KWH",
    "starts": lambda n, start, end: f"kWh {start:%H:%M:%S}",
    "ranges": lambda n, start, end: f"{start:%H:%M}-{end:%H:%M} (kWh)",
    "numbers": lambda n, start, end: f"CH1_KWH_{n}",
    "last minutes": lambda n, start, end: f"{end - pd.Timedelta(minutes=1):%H:%M} kWh",
    "digits": lambda n, start, end: f"INTERVAL_HR{end:%H%M}_KWH".replace("0000", "2400"),
}


@pytest.mark.parametrize("minutes", [15, 30, 60])
@pytest.mark.parametrize("name", HEADERS)
@pytest.mark.slow
def test_a_day_to_a_row(name, minutes):
    kw = site_load(minutes=minutes)
    data = by_day(kw, HEADERS[name], "Account,Date", ACCOUNT + ",{day:%m/%d/%Y}", after=(",Total kWh", ",99999"))
    assert_reads(data, kw)


def test_a_day_to_a_row_with_the_time_of_its_peak():
    kw = site_load(minutes=60, days=6)
    assert_reads(by_day(kw, HEADERS["ends"], "Date,Peak Time", "{day:%m/%d/%Y},{day:%d}:00"), kw)


def test_a_day_to_a_row_with_quality_flags_and_a_row_for_each_channel():
    kw = site_load()

    def rows(unit, value):
        return by_day(
            kw, lambda n, t, end: f"{end:%H:%M},{end:%H:%M} QC", "Date,Units", "{day:%m/%d/%Y}," + unit, value
        )

    assert_reads(rows("kWh", "{kwh},A") + rows("kVARh", "3,A") + rows("Power Factor", "0.9,E"), kw)


@pytest.mark.parametrize(
    ("day", "cells", "hours"),
    [
        ("2023-03-12", [1, 2, "", *range(3, 24), ""], 23),
        ("2023-03-12", [1, 0, *range(2, 24), 0], 23),
        ("2023-03-12", [1, 2, 99, *range(3, 24), ""], 23),
        ("2023-03-12", [*range(1, 24), "", ""], 23),
        ("2023-03-12", [*range(1, 24), 0, 0], 23),
        ("2023-11-05", range(1, 26), 25),
        ("2023-07-17", [*range(1, 25), 0], 24),
    ],
)
def test_25_columns_on_any_day(day, cells, hours):
    data = f"Date,{','.join(f'HE{n}' for n in range(1, 26))}\n{day},{','.join(map(str, cells))}\n"
    assert_reads(data.encode(), pd.Series(range(1, hours + 1), site_load(day, 60, 1).index))


def test_intervals_by_number_and_a_last_one_that_ends_at_zero():
    kw = site_load()
    numbered = "".join(f"{t:%Y-%m-%d},{4 * t.hour + t.minute // 15 + 1},{power}\n" for t, power in kw.items())
    assert_reads(f"Date,Interval,kW\n{numbered}".encode(), kw)
    in_hours = "".join(f"{t:%Y-%m-%d},{t.hour + 1},{t.minute // 15 + 1},{power}\n" for t, power in kw.items())
    assert_reads(f"Date,Hour Ending,Interval,kW\n{in_hours}".encode(), kw)
    assert_reads(written(kw, "Date,Time,kW", DAY + ",{end:%H:%M},{kw}"), kw)


@pytest.mark.parametrize(("header", "row"), [("Time,kWh", TIME), ("From,To,kWh", TIME + ",{end:%Y-%m-%d %H:%M}")])
def test_a_meter_that_changes_its_interval(header, row):
    before, after = site_load("2023-07-17", 60, 6), site_load("2023-07-23", 15, 1)
    data = written(before, header, row + ",{kwh}") + written(after, header, row + ",{kwh}")
    assert_reads(data, pd.concat([before, after]).resample("15min").ffill())


DATES = [
    "%Y-%m-%d",
    "%m/%d/%Y",
    "%-m/%-d/%y",
    "%d/%m/%Y",
    "%d.%m.%Y",
    "%d-%b-%y",
    "%B %-d, %Y",
    "%a %d %b %Y",
    "%Y%m%d",
]
CLOCKS = ["%H:%M", "%H:%M:%S", "%-I:%M %p"]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]
VALUES = {"kW": "kw", "Demand (kW)": "kw", "kWh": "kwh", "USAGE_KWH": "kwh", "DeliveredKWh": "kwh", "Usage (Wh)": "wh"}
EXTRAS = {
    "Load Factor": "0.61",
    "kWh Received": "2",
    "kVARh": "17",
    "Cost": "$1.20",
    "Revision Date": "2023-12-20 06:00",
    "Meter Number": ACCOUNT,
    "Température": "21",
    "Status": "Actual",
}


@st.composite
def exports(draw):
    """A load, and a file of it with each choice of layout and spelling made at random."""

    def one_of(choices):
        return draw(st.sampled_from(list(choices)))

    day = one_of(["2023-07-17", "2024-03-10", "2024-11-03", "2023-12-31"])
    kw = site_load(day, one_of([5, 15, 30, 60]), seed=draw(st.integers(0, 99)))
    date, clock, label, separator = one_of(DATES), one_of(CLOCKS), one_of(VALUES), one_of(",;\t|")
    times = one_of(
        [
            {"Timestamp": ("t", f"{date} {clock}")},
            {"Interval End": ("end", f"{date} {clock}")},
            {"Time": ("t", "%Y-%m-%dT%H:%M:%S%z")},
            {"Date": ("t", date), "Start Time": ("t", clock), "End Time": (one_of(["end", "last"]), clock)},
            {"Start": ("t", f"{date} {clock}"), "End": ("end", f"{date} {clock}")},
        ]
    )
    mark = one_of(".,") if separator == ";" else "."
    rows = [
        {name: f"{row[field]:{form}}" for name, (field, form) in times.items()}
        | {"Reading": f"{row[VALUES[label]]:.2f}".replace(".", mark)}
        for row in fields(kw)
    ]
    table = pd.DataFrame(rows[:: one_of([1, -1])])
    table = table.assign(**{name: EXTRAS[name] for name in draw(st.lists(st.sampled_from(list(EXTRAS)), max_size=3))})
    unit, place = {"kw": "kW", "kwh": "kWh", "wh": "Wh"}[VALUES[label]], one_of(["header", "column", "row"])
    table = table.assign(Units=unit) if place == "column" else table
    table = table[draw(st.permutations(list(table)))]
    lines = [[name if name != "Reading" else label if place == "header" else "Usage" for name in table]]
    lines += [[unit * (name == "Reading") for name in table]] * (place == "row")
    lines = [["Account Number", ACCOUNT], []] * draw(st.booleans()) + lines + table.to_numpy().tolist()
    options = {"lineterminator": one_of(["\n", "\r\n"]), "quoting": one_of([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])}
    csv.writer(text := io.StringIO(), delimiter=separator, **options).writerows(lines)
    return kw, text.getvalue().encode(one_of(ENCODINGS))


@given(exports())
@pytest.mark.slow
def test_one_load_in_random_layouts(export):
    kw, data = export
    assert_reads(data, kw)


@pytest.mark.parametrize(
    ("encoding", "separator", "date"),
    [(ENCODINGS[place % 5], ",;\t|"[place % 4], date) for place, date in enumerate(DATES)],
)
def test_any_ordinary_encoding_separator_and_date(encoding, separator, date):
    kw = site_load()
    text = written(
        kw,
        f"Société,x\n{OPOWER}USAGE (kWh)",
        'Electric usage,"{t:DATE}",{t:%H:%M},{last:%H:%M},{kwh}'.replace("DATE", date),
    )
    csv.writer(saved := io.StringIO(), delimiter=separator).writerows(csv.reader(text.decode().splitlines()))
    assert_reads(saved.getvalue().replace(".", "," if separator == ";" else ".").encode(encoding), kw)
