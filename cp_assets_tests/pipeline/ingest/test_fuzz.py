"""Whatever is done to a file, reading it ends in sound rows or in one of our own errors."""

import random
import re

import numpy as np
import pytest

from cp_assets.errors import UserError
from cp_assets.ingest.decode.hints import Hints
from cp_assets.ingest.parsing import parse
from cp_assets_tests.support import ROOT
from cp_assets_tests.unit.ingest.meter_files import CATALOGUE, EAST, site_load
from cp_assets_tests.unit.ingest.test_general_tables import SAME
from cp_assets_tests.unit.ingest.test_meter_layouts import LAYOUTS

WORDS = ["", "0", "-1", "25", "1e99", "9" * 30, "NaN", "24:00", "02X", "2024-03-10 02:30", "2024-11-03 01:00", "kWh"]
WORDS += [
    "Time",
    "Date",
    "HE",
    "Type",
    "forecast",
    "Total",
    "Units",
    "Zone",
    "End",
    "UTC",
    "Meter",
    '"',
    "\n",
    ",",
    "é",
]


def samples():
    """Each file, and whether it is a meter's."""
    cases = [
        (path.read_bytes(), path.parent.name in ("meters", "layouts"))
        for path in sorted(ROOT.glob("cp_assets_tests/cases/*/*"))
    ]
    kw = site_load(minutes=60, days=1)
    return [*cases, *((data, False) for data in SAME.values()), *((write(kw), True) for write in LAYOUTS.values())]


def damaged(data, chance):
    """One to three cuts, swaps of a cell, or stray bytes. Half of them fall near the header."""
    for _ in range(chance.randint(1, 3)):
        place = chance.randrange(min(len(data), chance.choice([200, len(data)])) + 1)
        cell = re.compile(rb"[^,;<>\n]+").search(data, place)
        start, end = cell.span() if cell else (place, place)
        data = chance.choice(
            [
                data[:start] + chance.choice(WORDS).encode() + data[end:],
                data.replace(data[start:end] or b"\0", chance.choice(WORDS).encode()),
                data[:place] + chance.randbytes(chance.randrange(3)) + data[place + chance.randrange(40) :],
                data[: place + 100],
            ]
        )
    return data


def read_damaged(files, seed):
    """Whether the file could still be read."""
    chance = random.Random(seed)
    data, is_meter = files[seed % len(files)]
    hints = Hints(CATALOGUE, zone="pjm", timezone=EAST, is_meter=is_meter != (chance.random() < 0.15))
    try:
        parsed = parse("file", damaged(data, chance), hints)
    except UserError as error:
        assert str(error).startswith("file"), seed
        return False
    for series in parsed.series:
        assert np.isfinite(series.rows["load_mw"]).all() and 60 % series.minutes == 0, seed
        assert series.rows["interval_start"].dt.year.between(1989, 2100).all(), seed
    return True


@pytest.mark.slow
def test_a_damaged_file_never_crashes_a_reader():
    files = samples()
    outcomes = [read_damaged(files, seed) for seed in range(len(files))]
    assert np.mean(outcomes) == pytest.approx(0.5, abs=0.4)
