"""Two promises about options: one that a refusal suggests works, and none that is given is ignored in silence."""

import re

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from cp_assets.errors import UserError
from cp_assets.ingest.decode.hints import Hints
from cp_assets.ingest.parsing import parse
from cp_assets_tests import samples as s
from cp_assets_tests.unit.ingest.meter_files import CATALOGUE, EAST
from cp_assets_tests.unit.ingest.test_meter_choices import KW, SEVERAL, TIME, UNSURE, written
from cp_assets_tests.unit.ingest.test_utility_layouts import LAYOUTS, xml

FILES = {path.name: path.read_bytes() for path in sorted(LAYOUTS.iterdir())}
FILES |= {name: data for name, (data, _, _) in UNSURE.items()} | SEVERAL
FILES |= {
    "open clock": xml(KW, is_wall_clock=True, offset=-18000),
    "twins": written(KW, "Time,kWh,kWh", TIME + ",{kwh},3"),
    "bare start and end": written(KW, "", TIME + ",{end:%Y-%m-%d %H:%M},{kw}"),
    "counted hours": written(KW[::4], "Date,Hour,Load", "{t:%m/%d/%Y},{t.hour},{kw}"),
    "sheets": s.workbook([["Notes"]], **{"Meter 12345678": [["Time", "kW"], *([str(t), kw] for t, kw in KW.items())]}),
}
# A value for each option that fits none of the files.
MISFITS = {"column": "Nothing", "time_column": "Nothing", "sheet": "Nothing", "meters": "9"}
USUAL = {"zone": "pjm", "timezone": EAST, "unit": "kWh"}
SWITCHES = {
    "--hour-ending": ("hour_ending", True),
    "--hour-beginning": ("hour_ending", False),
    "--wall-clock": ("wall_clock", True),
    "--no-wall-clock": ("wall_clock", False),
}
SPELLED_OUT = (
    r"--(zone|timezone|unit|meters|date-order|decimal) (pjm|\w+/[\w+]+|[kM]?Wh?|all|\d(?:,\d)?|mdy|dmy|point|comma)\b"
)


def outcome(name, options):
    try:
        return parse(
            "file", FILES[name], Hints(CATALOGUE, usual_timezone=EAST if options["is_meter"] else None, **options)
        )
    except UserError as error:
        return str(error)


def suggestions(message):
    """Each option in a refusal, with each value that the refusal gives for it."""
    found = [choice for flag, choice in SWITCHES.items() if flag in message]
    found += [(name.replace("-", "_"), value) for name, value in re.findall(SPELLED_OUT, message)]
    found += [(name, value) for name, value in USUAL.items() if f"--{name}" in message and name not in dict(found)]
    for flag in re.findall(r"--(column|time-column|sheet)", message):
        listed = re.search(r"(?:Choose from: |load values: |any of )(.*?)(?:\.$| seem| could)", message)
        names = listed[1].split(", ") if listed else re.findall(r"'([^']+)'", message)
        found += [(flag.replace("-", "_"), name) for name in names]
    return found


def assert_suggestions_work(name, options, seen=()):
    """Each must get past its refusal. Another may follow, but none may come back."""
    message = outcome(name, options)
    if not isinstance(message, str):
        return
    assert message not in seen, (name, options)
    for option, value in suggestions(message):
        assert_suggestions_work(name, options | {option: value}, (*seen, message))


@given(
    st.sampled_from(list(FILES)),
    st.sampled_from([True, True, False]),
    st.sets(st.sampled_from(list(MISFITS)), max_size=2),
)
@example("wide_qty_dst.csv", True, {"column"})
@example("twin_usage_columns.csv", True, {"column"})
@settings(max_examples=20)
@example("sheets", True, {"sheet"})
@example("open clock", True, set())
@pytest.mark.slow
def test_every_option_that_a_refusal_suggests_works(name, is_meter, misfits):
    assert_suggestions_work(name, {"is_meter": is_meter} | {option: MISFITS[option] for option in misfits})


HOURS = s.hours("2024-07-16", EAST)
READABLE = {
    "operator": (s.nyiso_actuals(HOURS), False),
    "peaks": (FILES["peaks_top_ten.csv"], False),
    "offsets": (s.table("Interval End,nyiso", (f"{t.isoformat()},{mw}" for t, mw in HOURS.items())), False),
    "green button": (FILES["xml_beside_html.zip"], True),
    "wide": (FILES["wide_two_12pm.csv"], True),
}
CHANGES = {"zone": "ercot", "timezone": "Asia/Tokyo", "hour_ending": False, "wall_clock": True, "date_order": "dmy"}
CHANGES |= {"unit": "GW"} | {option: MISFITS[option] for option in ("column", "time_column", "sheet")}


def contents(parsed):
    rows = [(own.zone, own.rows[["interval_start", "load_mw"]].to_numpy().tolist()) for own in parsed.series]
    return rows, parsed.official


@pytest.mark.parametrize("name", READABLE)
@pytest.mark.slow
def test_an_option_changes_the_result_or_is_refused_or_gets_a_note(name):
    data, is_meter = READABLE[name]
    fixed = {"is_meter": is_meter, "usual_timezone": EAST}
    plain = parse("file", data, Hints(CATALOGUE, **fixed))
    assert not any("was not used" in note for note in plain.notes)
    for option, value in CHANGES.items():
        is_moot = (option == "zone" and is_meter) or (option, name) == ("hour_ending", "green button")  # both hold
        try:
            parsed = parse("file", data, Hints(CATALOGUE, **fixed, **{option: value}))
        except UserError:
            continue
        is_noted = any(re.search(rf"--{option[:4]}\S* was not used", note) for note in parsed.notes)
        assert is_noted != (contents(parsed) != contents(plain)) or is_moot, option
