"""Utilities', suppliers' and operators' layouts, with invented numbers, and the kinds that each stands for."""

import re

import pandas as pd
import pytest

from cp_assets.errors import UserError
from cp_assets.ingest.decode.hints import Hints
from cp_assets.ingest.parsing import parse
from cp_assets_tests.samples import workbook, zipped
from cp_assets_tests.support import ROOT
from cp_assets_tests.unit.ingest.meter_files import (
    CATALOGUE,
    EAST,
    assert_reads,
    by_day,
    fields,
    green_button,
    read_meter,
    site_load,
    written,
)

LAYOUTS = ROOT / "cp_assets_tests/cases/layouts"
KW, TIME = site_load(), "{t:%Y-%m-%d %H:%M}"
# Each meter file's minutes, and the options that it needs.
SITE_FILES = {
    "date_mmddyy.csv": (15, {}),
    "dominion_generation.xlsx": (30, {}),
    "egauge_kw.csv": (15, {}),
    "no_header.csv": (15, {"unit": "kW"}),
    "twin_usage_columns.csv": (15, {}),
    "unlabelled_blocks.csv": (60, {"meters": "1"}),
    "wide_comed48.csv": (30, {}),
    "wide_edi_ending.csv": (15, {}),
    "wide_min_max.csv": (60, {}),
    "wide_qty_dst.csv": (15, {"unit": "kWh"}),
    "wide_two_12pm.csv": (60, {}),
    "xml_beside_html.zip": (60, {}),
    "xml_no_reading_type.xml": (60, {"unit": "Wh"}),
    "xml_wall_clock_duke.xml": (30, {"timezone": EAST}),
    "xml_wall_clock_tzoffset0.xml": (60, {}),
}


def the_site(minutes):
    times = site_load("2024-07-15", minutes, days=3).index
    kw = pd.Series(200.0, times).mask(times.hour.isin(range(8, 18)), 400)
    return kw.mask((times.day == 16) & (times.hour == 15), 600)


def case(name):
    return (LAYOUTS / name).read_bytes()


def parsed(data, **options):
    return parse("file.csv", data, Hints(CATALOGUE, **options))


def refusal(data, **options):
    with pytest.raises(UserError) as caught:
        read_meter(data, **options)
    return str(caught.value)


@pytest.mark.parametrize("name", SITE_FILES)
@pytest.mark.slow
def test_each_meter_file_gives_the_site(name):
    minutes, options = SITE_FILES[name]
    assert_reads(case(name), the_site(minutes), **options)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("edi867.txt", "raw EDI"),
        ("xml_no_reading_type.xml", "--unit Wh"),
        ("unlabelled_blocks.csv", "(?s)1: .*2: .*3: "),
    ],
)
def test_a_refusal_names_its_cause(name, message):
    assert re.search(message, refusal(case(name)))


def test_the_eias_dashboard_and_nyisos_joined_zone():
    def figures(data, **options):
        loads = {
            (own.zone, own.kind): own.rows.set_index("interval_start")["load_mw"]
            for own in parsed(data, **options).series
        }
        return {key: (len(own), own.max(), f"{own.idxmax():%F %H:%M}") for key, own in loads.items()}

    actuals = {("pjm", "actual"): (72, 110_000, "2024-07-16 19:00")}
    assert figures(case("eia_dashboard.csv")) == actuals | {("pjm", "forecast"): (72, 111_000, "2024-07-16 19:00")}
    assert figures(case("eia_dashboard.csv"), column="Demand (MWh)") == actuals
    assert figures(case("nyiso_joined_zone.csv"))["nyiso", "actual"][:2] == (24, 24_730)


@pytest.mark.parametrize(
    ("name", "options", "program", "count", "first"),
    [
        ("peaks_one_stamp.csv", {}, "ercot_4cp", 4, "2024-06-27 22:30Z"),
        ("peaks_one_stamp.csv", {"zone": "ercot", "timezone": "America/Chicago"}, "ercot_4cp", 4, "2024-06-27 22:30Z"),
        ("peaks_weekday.csv", {}, "pjm_5cp", 5, "2024-07-09 21:00Z"),
        ("peaks_top_ten.csv", {}, "ieso_5cp", 5, "2024-06-18 21:00Z"),
        ("peaks_top_ten.csv", {"column": "ICI Ontario Demand (MW)"}, "ieso_5cp", 5, "2024-06-18 21:00Z"),
    ],
)
def test_a_list_of_peaks(name, options, program, count, first):
    found = parsed(case(name), **options)
    peaks = [peak for listed in found.official for peak in listed.peaks]
    assert (found.series, {listed.program for listed in found.official}) == ([], {program})
    assert (len(peaks), peaks[0].interval_start) == (count, pd.Timestamp(first).timestamp())
    assert ("ranks after 5" in " ".join(found.notes)) == ("ten" in name)


@pytest.mark.parametrize(
    ("header", "time", "options"),
    [
        ("interval_start", "2024-07-1{} 17:00", {}),
        ("Hour Ending", "2024-07-1{}T22:00Z", {}),
        ("Time", "7/1{}/2024 6:00 PM", {"hour_ending": True, "date_order": "mdy"}),
        ("Year,Month,Day,HE", "2024,7,1{},18", {}),
        ("Actual,Hour Ending", "yes,2024-07-1{} 18:00", {}),
        ("Date,Hour Beginning", "2024-07-1{},17", {}),
        ("Date,HE (EST)", "2024-07-1{},17", {"timezone": "Etc/GMT+5"}),
    ],
)
def test_a_peaks_time_in_any_columns(header, time, options):
    rows = "".join(f"pjm_5cp,{time.format(day)},{100 - day}\n" for day in range(5))
    [listed] = parsed(f"program,{header},mw\n{rows}".encode(), **options).official
    assert listed.peaks[0].interval_start == pd.Timestamp("2024-07-10 21:00Z").timestamp()


@pytest.mark.parametrize(
    "data",
    [
        case("peaks_no_program.csv"),
        re.sub(rb"(?m)^\w+,", b"", case("peaks_one_stamp.csv")),
        re.sub(rb"(?m)^\w+,", b"", case("peaks_top_ten.csv")),
        b"Year,Month,Day,HE,Actual Peak (MW)\n2023,7,27,18,146843\n2024,7,16,18,152307\n",
        b"Time,Peak Load (MW)\n2024-07-16 17:00,150000\n",
        b"Rank,Time,pjm\n1,2024-07-16 17:00,3\n2,2024-07-16 16:00,2\n3,2024-07-15 17:00,1\n",
    ],
)
@pytest.mark.parametrize("options", [{}, {"zone": "pjm", "timezone": EAST, "hour_ending": True}])
def test_peaks_with_no_program_are_never_loads(data, options):
    with pytest.raises(UserError, match="add a column named program") as caught:
        parsed(data, **options)
    assert "--zone" not in str(caught.value)


def test_scattered_hours_that_say_they_are_actuals_are_loads():
    [series] = parsed(case("peaks_no_program.csv").replace(b",MW", b",actual"), zone="pjm").series
    assert (series.kind, len(series.rows)) == ("actual", 5)


def xml(kw, *, is_wall_clock, offset=None):
    """Green Button whose Unix times count UTC or the wall clock, and which may state its standard offset."""
    starts = iter(kw.index.tz_localize(None).tz_localize("UTC") if is_wall_clock else kw.index)
    data = re.sub(rb"<e:start>\d+", lambda _: b"<e:start>%d" % next(starts).timestamp(), green_button((1, {}, kw)))
    stated = b"<entry><LocalTimeParameters><tzOffset>%d</tzOffset></LocalTimeParameters></entry>" % (offset or 0)
    return data if offset is None else data.replace(b"</feed>", stated + b"</feed>")


@pytest.mark.parametrize("is_wall_clock", [True, False])
@pytest.mark.parametrize("timezone", [None, EAST])
@pytest.mark.parametrize(
    ("kw", "offset"),
    [
        (KW, None),
        (KW, 0),
        (site_load("2024-03-09", 60, 3), None),
        (site_load("2024-11-02", 30, 3), None),
        (site_load("2024-03-09", 60, 3)[7:-9], -18000),
        (site_load("2024-11-02", 60, 3)[7:-9], -18000),
    ],
)
@pytest.mark.slow
def test_the_file_tells_what_its_unix_times_count(kw, offset, timezone, is_wall_clock):
    notes = assert_reads(xml(kw, is_wall_clock=is_wall_clock, offset=offset), kw, timezone=timezone)
    assert ("read as the local clock" in notes) == is_wall_clock
    assert ("--timezone was not used" in notes) == bool(timezone and not is_wall_clock)


def test_true_utc_that_only_ends_at_local_midnight():
    kw = KW["2023-07-17 20:00":]
    assert_reads(xml(kw, is_wall_clock=False), kw, timezone=EAST)


@pytest.mark.parametrize(("kw", "offset"), [(KW, -18000), (KW[:-9], None), (KW[9:-9], 0)])
def test_where_the_file_cannot_tell_the_user_is_asked(kw, offset):
    data = xml(kw, is_wall_clock=True, offset=offset)
    assert "Pass --wall-clock" in refusal(data)
    assert_reads(data, kw, wall_clock=True)
    assert_reads(data, kw.shift(-4, "h"), wall_clock=False)


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("Usage [kW],Grid [kW],Chiller [kW]", "9000,{kw},3"),
        ("Consumption kWh,Delivered kWh", "9000,{kwh}"),
        ("Main kW,PV kW", "{kw},3"),
    ],
)
def test_use_and_generation_are_never_added_to_the_grids_supply(header, values):
    data = written(KW, f"Time,{header}", f"{TIME},{values}")
    assert_reads(data, KW)
    assert_reads(data, KW, meters="all")


def test_a_sum_that_would_be_wrong_is_not_offered():
    sun = (KW * 0 + 12).where(KW.index.hour.isin(range(7, 19)), 0)
    with_sun = written(KW, "Time,kW", TIME + ",{kw}") + written(sun, "Time,kW", TIME + ",{kw}")
    with_battery = written(KW, "Time,Site Load kW,Battery kW", TIME + ",{kw},3")
    for data in (case("unlabelled_blocks.csv"), with_sun, with_battery):
        assert "--meters all" not in refusal(data)
    assert "total of the others" in refusal(case("unlabelled_blocks.csv"), meters="all")
    assert "looks like generation" in assert_reads(with_sun, KW + sun, meters="all")


def test_registers_of_use_and_of_the_grid_are_no_loads():
    rows = (f"{t:%F %H:%M},{used:.0f},{9e5 + used - 2500 * n:.0f}\n" for n, (t, used) in enumerate(KW.cumsum().items()))
    assert "running total" in refusal(f"Time,Usage [kWh],Grid [kWh]\n{''.join(rows)}".encode())


def test_one_meter_in_two_intervals_units_or_formats_counts_once():
    hourly = KW.resample("h").mean()
    members = {
        "hourly.csv": written(hourly, "Time,kWh", TIME + ",{kwh}"),
        "demand.csv": written((1.03 * KW).round(), "Meter,Time,kW", "7," + TIME + ",{kw}"),
        "usage.csv": written(KW, "Meter,Time,kWh", "7," + TIME + ",{kwh}"),
        "generation.csv": written(KW, "Meter,Time,kWh", "7," + TIME + ",1"),
        "usage.xml": green_button((7, {}, KW)),
        "style.xslt": b'<?xml version="1.0"?><xsl:stylesheet/>',
        "logo.png": b"\x89PNG\0\0",
    }
    assert_reads(zipped(members), KW)


def test_a_web_page_that_stands_for_a_table_is_still_refused():
    assert "web page" in refusal(zipped({"a.csv": written(KW, "Time,kW", TIME + ",{kw}"), "b.csv": b"<html>"}))
    assert "web page" in refusal(zipped({"a.html": b"<html>"}))


def test_a_sheet_named_export_is_no_generation():
    def rows(kw):
        return [["Time", "kW"], *([f"{t:%F %H:%M}", power] for t, power in kw.items())]

    assert_reads(workbook(rows(KW[:96]), Export=rows(KW[96:]), Generation=rows(KW * 0 + 1)), KW)


def test_twin_columns_and_bare_blocks_that_differ_are_meters():
    twins = written(KW, "Time,kWh,kWh", TIME + ",{kwh},3")
    blocks = written(KW, "Time,kW", TIME + ",{kw}") + written(KW, "", TIME + ",12")
    for data in (twins, blocks):
        assert "--meters all" in refusal(data)
        assert_reads(data, KW, meters="1")
        assert_reads(data, KW + 12, meters="all")


@pytest.mark.parametrize("day", ["2024-03-10", "2024-11-03"])
def test_a_suppliers_day_with_columns_for_the_repeated_hour(day):
    kw = site_load(day, 15, 1)
    ends = [f"{end // 60:02}{end % 60:02}" for end in range(15, 1441, 15)]
    labels = [*ends, *(f"{end} DST" for end in ends[4:8])]
    values = {
        ends[4 * row["t"].hour + row["t"].minute // 15] + " DST" * row["t"].fold: row["kwh"] for row in fields(kw)
    }
    header = ",".join(f"{label},{label} QTY" for label in labels).replace("2400", "2359")
    cells = ",".join(f"{values[label]},QD" if label in values else ",20" for label in labels)
    data = f"Reading Date,{header}\n{day},{cells}\n".encode()
    assert_reads(data, kw, unit="kWh")
    assert "energy received" in assert_reads(data.replace(b",QD", b",87", 1), kw[1:], unit="kWh")


@pytest.mark.parametrize("form", ["%m%d%y", "%-m%d%y", "%y%m%d", "%d%m%y"])
@pytest.mark.parametrize("day", ["2024-04-15", "2023-12-31"])
def test_dates_of_six_digits(form, day):
    kw = site_load(day, 60, 3)
    assert_reads(written(kw, "Date,Time,kW", f"{{t:{form}}},{{t:%H:%M}},{{kw}}"), kw)


def test_files_with_no_header():
    assert_reads(written(KW, "", "{id}," + TIME + ",{end:%Y-%m-%d %H:%M},{kw}"), KW)
    assert_reads("".join(f"{t.timestamp():.0f},{kw}\n" for t, kw in KW.items()).encode(), KW)
    assert_reads(written(KW, "Account,1", "{t:%Y-%m-%d},{t:%H:%M},{kw}"), KW)
    kw = site_load(minutes=30, days=5)
    assert_reads(by_day(kw, lambda *_: "").split(b"\n", 1)[1], kw, unit="kWh")
