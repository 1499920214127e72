"""The traps in what the live feeds send."""

from datetime import date

import pandas as pd
import pytest

from cp_assets.errors import UserError
from cp_assets.ingest.decode.hints import Hints
from cp_assets.ingest.parsing import parse, without_future
from cp_assets.programs.catalogue import load_catalogue
from cp_assets_tests import samples as s

EAST, CENTRAL, WEST = "America/New_York", "America/Chicago", "America/Los_Angeles"
HINTS = Hints(load_catalogue())


def read(data, name="file"):
    return {
        own.zone: own.rows.set_index("interval_start")["load_mw"].to_dict() for own in parse(name, data, HINTS).series
    }


def pjm(loads, value, column, **areas):
    return s.as_json(
        [row for area, mw in areas.items() for row in s.pjm_records(loads * 0 + mw, value, **{column: area})]
    )


def test_pjms_preliminary_areas_add_up_to_the_system():
    hour = s.hours("2024-07-16", EAST)[:1]
    areas = dict.fromkeys(["AEP", "AP", "ATSI", "DAY", "DEOK", "DOM", "DUQ", "EKPC", "MIDATL"], 100)
    found = read(pjm(hour, "prelim_load_avg_hourly", "load_area", NI=7, **areas))
    assert (found["pjm"], found["comed"]) == ({hour.index[0]: 907}, {hour.index[0]: 7})


def test_ppl_includes_ugi_in_the_live_feeds():
    hour = s.hours("2024-07-16", EAST)[:1]
    assert read(pjm(hour, "instantaneous_load", "area", PL=5000, UG=130)) == {"ppl": {hour.index[0]: 5130}}
    assert read(pjm(hour, "instantaneous_load", "area", PL=5000)) == {}
    issued = hour.index[0] - pd.Timedelta(hours=1)
    rows = [s.pjm_forecast_records(hour, issued, area, True)[0] for area in ("PPL/MIDATL", "UGI/MIDATL")]
    assert read(s.as_json(rows)) == {"ppl": {hour.index[0]: 2000}}


@pytest.mark.parametrize(
    "make",
    [
        lambda x: s.as_json(s.pjm_records(x, "instantaneous_load", area="PJM RTO")),
        s.nyiso_five_minutes,
        s.isone_five_minutes,
        s.ercot_dashboard,
    ],
)
def test_late_stamps_and_extra_readings_keep_their_intervals(make):
    loads = s.hours("2024-07-16", EAST, "5min")[:4]
    stamped = loads.set_axis(loads.index + pd.to_timedelta([0, 7, -2, 1], unit="s"))
    stamped[loads.index[1] + pd.Timedelta(seconds=140)] = 9999
    assert list(read(make(stamped.sort_index())).values()) == [loads.to_dict()]


@pytest.mark.parametrize(
    "start", ["2024-07-16 23:00-05:00", "2024-03-10 01:00-06:00", *(f"2024-11-03 {h:02}:00Z" for h in (5, 6, 7, 8))]
)
def test_each_of_ercots_hourly_files_of_quarter_hours_alone(start):
    loads = pd.Series([1, 2, 3, 4], pd.date_range(pd.Timestamp(start).tz_convert(CENTRAL), periods=4, freq="15min"))
    assert read(s.ercot_quarter_hours(loads)) == {"ercot": loads.tz_convert("UTC").to_dict()}


@pytest.mark.parametrize("order", ["as posted", "newest first", "by label"])
@pytest.mark.parametrize("hours", [slice(0, 16), slice(4, 8), slice(4, 12)])
def test_ercots_unflagged_second_one_oclock_in_any_order(order, hours):
    loads = s.hours("2024-11-03", CENTRAL, "15min")[hours]
    header, *rows = s.ercot_quarter_hours(loads).decode().splitlines()
    assert "11/03/2024,01:00,1007,N" in rows
    rows = {"as posted": rows, "newest first": rows[::-1], "by label": sorted(rows)}[order]
    assert read(s.table(header, rows)) == {"ercot": loads.tz_convert("UTC").to_dict()}


@pytest.mark.parametrize("day", ["2024-07-16", "2024-03-10"])
def test_caisos_outlook_takes_its_day_from_its_name(day):
    loads = s.hours(day, WEST, "5min")
    assert read(s.caiso_outlook(loads, day), f"demand_{day}.csv") == {"caiso": loads.to_dict()}
    with pytest.raises(UserError, match="Put the day in its name"):
        read(s.caiso_outlook(loads, day), "demand.csv")


@pytest.mark.parametrize("count", [1, 12])
def test_iesos_real_time_totals(count):
    loads = s.hours("2024-07-16", "EST", "5min")[-12:][:count]
    assert read(s.ieso_real_time(loads)) == {"ieso": loads.to_dict()}


def test_iesos_tracker_is_official_only_when_final(set_clock):
    peaks = s.hours("2024-07-01 17:00", "EST", "D", days=10)
    peaks[pd.Timestamp("2024-05-01", tz="EST")] = 0
    set_clock("2025-06-01 12:00Z")
    [listed] = parse("file", s.ieso_tracker(peaks), HINTS).official
    assert (listed.program, listed.period_start) == ("ieso_5cp", date(2024, 5, 1))
    assert [peak.interval_start for peak in listed.peaks] == [time.timestamp() for time in peaks.index[9:4:-1]]
    assert parse("file", s.ieso_tracker(peaks, "Preliminary"), HINTS).official == []
    assert parse("file", s.ieso_tracker(peaks, created="2024-08-01"), HINTS).official == []
    set_clock("2025-04-30 12:00Z")
    assert parse("file", s.ieso_tracker(peaks), HINTS).official == []


def test_an_actual_counts_once_its_interval_has_ended():
    loads = s.hours("2024-07-16", EAST)
    parsed = without_future(parse("file", s.nyiso_actuals(loads), HINTS), loads.index[12] + pd.Timedelta(minutes=30))
    assert parsed.series[0].end == loads.index[12]
    assert "11 nyiso actual(s) lie in the future" in parsed.notes[0]
