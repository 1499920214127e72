import gzip
import io
from contextlib import suppress

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cp_assets.errors import UserError
from cp_assets.ingest.files.hints import Hints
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
    "parquet": parquet(),
    "zip in gzip": gzip.compress(zipped({"a.csv": saved(), "__MACOSX/._a.csv": b"\0"})),
}


@pytest.mark.parametrize("name", SAME)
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
        (b"Time,pjm\n", "no load values"),
        (b"", "empty"),
        (b"<html>Sign in</html>", "web page"),
        (b"[" * 100_000, "not valid JSON"),
        (b'<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "not valid XML"),
        (zipped({"a.csv": saved()})[:-30], "damaged"),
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


@given(st.sampled_from(list(SAME)), st.integers(0, 2000), st.integers(0, 40), st.binary(max_size=3))
def test_a_damaged_file_never_crashes_the_reader(name, place, length, junk):
    with suppress(UserError):
        found = read(SAME[name][:place] + junk + SAME[name][place + length :], timezone=EAST)
        assert all(len(series.rows) for series in found)
