import pandas as pd
import pytest

from cp_assets.errors import UserError
from cp_assets.ingest.decode.hints import Hints
from cp_assets.ingest.parsing import parse
from cp_assets.programs.catalogue import load_catalogue
from cp_assets_tests.samples import table

HINTS = Hints(load_catalogue())


def peaks(header="program,date,hour_ending,mw", row="pjm_5cp,2024-07-1{n},18,10{n}"):
    return table(header, (row.format(n=n) for n in range(1, 6)))


@pytest.mark.parametrize(
    ("header", "row", "day", "load_mw"),
    [
        ("program,date,hour_ending,mw", "pjm_5cp,2024-07-1{n},18,10{n}", 15, 105),
        ("Rank,Program,Peak Date,Hr_End,Peak Load (GW)", "{n},PJM 5CP,2024-07-1{n},18,10{n}", 11, 101_000),
        ("program,date,hour_ending,interval_ending,mw", "pjm_5cp,2024-07-1{n},18,17:45,10{n}", 15, 105),
        ("program,day,HE (UTC),Demand", "pjm_5cp,2024-07-1{n},22,10{n}", 15, 105),
    ],
)
def test_the_first_peak(header, row, day, load_mw):
    first = parse("peaks.csv", peaks(header, row), HINTS).official[0].peaks[0]
    assert (first.interval_start, first.load_mw) == (pd.Timestamp(f"2024-07-{day} 21:00Z").timestamp(), load_mw)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (peaks().replace(b"pjm_5cp,2024-07-13", b"pjm_5pc,2024-07-13"), "line 4: 'pjm_5pc'.*Did you mean 'pjm_5cp'"),
        (peaks().replace(b"07-13", b"07-12"), "line 2.*needs 5 different day"),
        (peaks(row="aps_5cp,2024-07-1{n},18,1").replace(b"07-13", b"01-13"), "line 4.*different seasons"),
        (peaks("program,date,hour,mw"), "hour_ending"),
        (peaks("program,date,he,rank", "pjm_5cp,2024-07-1{n},18,1"), "line 3.*ranks 1 to 5"),
        (peaks("program,date,HE (EST),mw"), "changes in summer"),
        (b"program,date,hour_ending,interval_ending\nercot_4cp,2024-08-20,17,16:50\n", "line 2: no 15-minute"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_message_names_the_cause(data, message):
    with pytest.raises(UserError, match=f"peaks.csv.*{message}"):
        parse("peaks.csv", data, HINTS)
