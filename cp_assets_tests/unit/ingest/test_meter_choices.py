"""What a meter file leaves unsure is refused, and the option that the message names settles it."""

import pandas as pd
import pytest

from cp_assets.config.sites import SiteSettings
from cp_assets.errors import UserError
from cp_assets.ingest.meters.site_load import SiteLoad
from cp_assets_tests.samples import zipped
from cp_assets_tests.support import cli, cli_json, write
from cp_assets_tests.unit.ingest.meter_files import (
    ACCOUNT,
    CATALOGUE,
    CUSTOMER,
    EAST,
    assert_reads,
    by_day,
    green_button,
    read_meter,
    site_load,
    written,
)

KW, TIME = site_load(), "{t:%Y-%m-%d %H:%M}"
OTHER = KW * 0 + 12
UNSURE = {
    "usage": (written(KW, "Time,Usage", TIME + ",{kwh}"), "--unit kW or --unit kWh", {"unit": "kWh"}),
    "two units": (written(KW, "Time,kWh or kW", TIME + ",{kw}"), "two units", {"unit": "kW"}),
    "units that differ": (written(KW, "Time,kW,Unit", TIME + ",{kwh},kWh"), "not the unit in", {"unit": "kWh"}),
    "a scaled unit": (written(KW, "Time,kW x 1000", TIME + ",{kw}e-3"), "scales its unit", {"unit": "MW"}),
    "an unknown unit": (written(KW, "Time,Usage,Unit", TIME + ",{kwh},EA"), "not a unit", {"unit": "kWh"}),
    "a total beside days": (
        by_day(KW, lambda n, start, end: f"{start:%H:%M}", after=(",Total", ",9")),
        "--unit",
        {"unit": "kWh"},
    ),
    "two columns": (written(KW, "Time,Main kW,Annex kW", TIME + ",{kw},3"), "both.*--column", {"column": "main kw"}),
    "power far from energy": (written(KW, "Time,kWh,kW", TIME + ",1,{kw}"), "both 'kWh' and 'kW'", {"column": "kW"}),
    "no load's name": (written(KW, "Time,Rate kW", TIME + ",{kw}"), "something else.*--column", {"column": "Rate kW"}),
    "a multiplier": (written(KW, "Time,kW,Multiplier", TIME + ",{kw},40"), "not 1.*--column", {"column": "kW"}),
    "two times": (
        written(KW, "Time A,Time B,kW", "{end:%Y-%m-%d %H:%M}," + TIME + ",{kw}"),
        "both 'Time A' and 'Time B'.*--time-column",
        {"time_column": "Time B"},
    ),
    "standard time": (written(KW, "Time (EST),kW", TIME + ",{kw}"), "said to be in EST", {"timezone": EAST}),
}
SEVERAL = {
    "rows": written(KW, "Meter,Time,kWh", "1{id}," + TIME + ",{kwh}", "2{id}," + TIME + ",3"),
    "columns": written(KW, f"Time,1{ACCOUNT} kWh,2{ACCOUNT} kWh", TIME + ",{kwh},3"),
    "files": zipped(
        {f"{n}{ACCOUNT}.csv": written(kw, CUSTOMER + "Time,kW", TIME + ",{kw}") for n, kw in enumerate([KW, OTHER])}
    ),
    "joined files": b"".join(
        written(kw, CUSTOMER.replace(ACCOUNT, f"{n}{ACCOUNT}") + "Time,kW", TIME + ",{kw}")
        for n, kw in enumerate([KW, OTHER])
    ),
    "usage points": green_button((f"1{ACCOUNT}", {}, KW), (f"2{ACCOUNT}", {}, OTHER)),
}


def refusal(data, **options):
    with pytest.raises(UserError, match=r"^meter\.csv") as caught:
        read_meter(data, **options)
    assert ACCOUNT not in str(caught.value) and "Example" not in str(caught.value)
    return caught


@pytest.mark.parametrize("name", UNSURE)
def test_the_message_names_the_option_that_settles_it(name):
    data, message, options = UNSURE[name]
    refusal(data).match(message)
    assert_reads(data, KW, **options)


@pytest.mark.parametrize("name", SEVERAL)
def test_several_meters_are_added_up_or_chosen_only_when_asked(name):
    refusal(SEVERAL[name]).match("--meters all")
    assert_reads(SEVERAL[name], KW + 12, meters="all")
    assert_reads(SEVERAL[name], OTHER, meters="2")
    refusal(SEVERAL[name], meters="3").match("places in this list")


def test_a_replaced_meter_runs_on_and_a_missed_reading_is_no_dip():
    def rows(meter, kw):
        return written(kw, "Meter,Time,kW", f"{meter},{TIME},{{kw}}")

    assert_reads(rows("B", KW[:100]) + rows("A", KW[100:]), KW)
    hole = KW.index[50]
    assert_reads(rows("A", KW) + rows("B", OTHER.drop(hole)), (KW + 12).drop(hole), meters="all")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"Date,Usage (kWh)\n2023-07-17,900\n2023-07-18,950\n", "one value a day"),
        (b"Date,Start Time,End Time,kWh\n2023-07-17,00:00,23:59,900\n", "one value a day"),
        (written(KW[::8], "Time,kWh", TIME + ",{kwh}"), "over an hour apart"),
        (written(KW.cumsum().round(), "Time,Meter Reading (kWh)", TIME + ",{kw}"), "running total"),
        (written(KW, "Time,kWh Received", TIME + ",{kwh}"), "something else"),
        (written(KW, "Time,Usage,Units", TIME + ",{kwh},therms"), "no electric power"),
        (written(KW, "Time,Duration,kWh", TIME + ",5,{kwh}"), "not the step"),
        (written(KW, "Time,kW,Tag", TIME + ",{kw},a", TIME + ",3,b"), "more than one load"),
        (written(KW, "Time,kW", TIME + ",{kw}").replace(b"2023-07-17 05:00", ACCOUNT.encode()), "line 22"),
        (green_button((ACCOUNT, {"accumulationBehaviour": 1}, KW)), "running totals"),
        (green_button((1, {}, KW), (1, {"flowDirection": 19}, KW)).replace(b"<link", b"<x"), "which ReadingType"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_interval_load_is_refused(data, message):
    refusal(data).match(message)


def test_what_is_assumed_is_said_and_can_be_overruled():
    assert "read as kW. If it is kWh, the load is 4 times" in assert_reads(
        written(KW, "Time,Value", TIME + ",{kw}"), KW
    )
    ends = written(KW, "Time,kW", "{end:%Y-%m-%d %H:%M},{kw}")
    assert "read as the end" in assert_reads(ends, KW)
    assert_reads(ends, KW.shift(15, "min"), hour_ending=False)
    assert "as --unit says" in assert_reads(written(KW, "Time,kW", TIME + ",{kwh}"), KW, unit="kWh")
    utc = written(KW.tz_convert("UTC"), "Time zone: UTC\nTime,kW", TIME + ",{kw}")
    assert_reads(utc, KW)


def load_of(path, **settings):
    site = SiteSettings(rates={"pjm_5cp": 1}, battery={"power_kw": 1, "energy_kwh": 1}, **settings)
    return SiteLoad.read(path, site, CATALOGUE, EAST)


def test_a_site_is_told_of_its_settings(tmp_path):
    file = write(tmp_path / "meter.csv", written(KW[:96], "Time,Usage", "01/02/2023 {t:%H:%M},{kwh}"))
    with pytest.raises(UserError, match=r"(?s)--date-order.*set load_date_order"):
        load_of(file)
    load = load_of(file, load_date_order="dmy", load_unit="kwh")
    assert load.hourly[pd.Timestamp("2023-02-01 17:00")] == KW["2023-07-17 17:00":"2023-07-17 17:45"].min()


def test_warnings_of_little_cover_and_of_scale(tmp_path):
    load = load_of(write(tmp_path / "meter.csv", written(OTHER, "Time,kW", TIME + ",{kw}")))

    def days(*names):
        return [site_load(day, 60, 1).index.as_unit("s").asi8 for day in names]

    assert load.warnings(days("2023-07-17", "2023-07-18"), 20) == []
    [cover] = load.warnings(days("2023-07-17", "2022-07-18", "2023-08-01", "2023-08-02"), 20)
    assert "only 25%" in cover and "another year for 25%" in cover and "time of day for 50%" in cover
    for power in (0.1, 25):
        assert "out of scale" in load.warnings(days("2023-07-17"), power)[0]


def test_inspect_shows_the_reading_and_stores_nothing(home, tmp_path):
    file = write(tmp_path / "meter.csv", written(KW, CUSTOMER + "Date,End Time,kWh", "{t:%Y-%m-%d},{end:%H:%M},{kwh}"))
    text = cli(home, "inspect", file, "--meter").stdout
    for said in ("Date, End Time", EAST, "interval's end", "kWh, in kWh", "15 minutes", f"{KW.max():,.1f} kW"):
        assert said in text
    assert f"2023-07-17 00:00-00:15 EDT  {KW.iloc[0]:,.2f} kW" in text
    [series] = cli_json(home, "inspect", file, "--zone", "pjm", "--timezone", EAST)["series"]
    assert (series["zone"], series["kind"], series["rows"]) == ("pjm", "actual", len(KW))
    assert series["mean"] == pytest.approx(KW.mean() / 1000)
    assert sorted(path.name for path in home.path.rglob("*")) == ["config.toml", "inbox"]
