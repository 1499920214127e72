import pytest

from cp_assets.ingest.infer.words import clock_in, units_in

UNITS = {
    "kWh": ["UsageKWh", "USAGE_KWH", "kwhdelivered", "K Wh", "kW h", "kW-hr", "Energy (kilowatt-hours)"],
    "kW": ["kWDemand", "KW_HE1", "kW Hour 1", "kWh/h", "Demand [k W]"],
    "Wh": ["Usage (Wh)", "usagewh", "watt hours"],
    "MW": ["LOADMW", "pjm_mw"],
    "": ["kVARh", "BACKWARD", "Load_W", "Load Factor"],
}


@pytest.mark.parametrize(("unit", "label"), [(unit, label) for unit, labels in UNITS.items() for label in labels])
def test_the_unit_in_a_header(unit, label):
    assert "".join(found.name for found in units_in(label, is_meter=False)) == unit


@pytest.mark.parametrize(
    ("label", "timezone"),
    [("timestampUTC", "UTC"), ("HE (CPT)", "America/Chicago"), ("Time (GMT-05:00)", "Etc/GMT+5"), ("Latest", None)],
)
def test_the_clock_in_a_header(label, timezone):
    assert getattr(clock_in(label), "timezone", None) == timezone
