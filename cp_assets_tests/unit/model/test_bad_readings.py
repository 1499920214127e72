"""Surprising loads: a lone one is doubted, and a storm gets through."""

from datetime import date

import numpy as np
import pytest

from cp_assets.model.history.known import History
from cp_assets.model.season.peak_scenarios import PeakScenarios
from cp_assets.model.season.usual_hours import UsualHours
from cp_assets.signals.signal import has_passed, signal_cells
from cp_assets_tests.support import grid
from cp_assets_tests.unit.model.histories import five_minutes, history_of, instant
from cp_assets_tests.unit.model.test_following import DAY, at, median, scaled


def wrong(factor, first="13:00", last="13:00", series=None):
    return scaled(grid().region if series is None else series, f"{DAY} {first}", f"{DAY} {last}", factor)


def p_bad(found):
    return signal_cells(found)["p_bad_reading"] or 0


def readings():
    return five_minutes(grid().region["2023-07-10":"2023-07-20"])


@pytest.mark.parametrize(("factor", "side"), [(0.9, "below"), (1.1, "above")])
def test_a_lone_reading_is_doubted_and_then_left_out(factor, side):
    gap = grid().region.drop(grid().region[f"{DAY} 13:00" : f"{DAY} 13:00"].index)
    first, then = at("14:00", wrong(factor)), at("15:00", wrong(factor))
    assert p_bad(first) > 0.8 and not has_passed(signal_cells(first))
    assert median(first) == pytest.approx(median(at("14:00", gap)), rel=0.005)
    assert "13:00-14:00 EDT" in first.note and f"{side} what was expected, is in doubt" in first.note
    assert (then.prediction.scenarios == at("15:00", gap).prediction.scenarios).all()
    assert p_bad(then) == 0 and "left out" in then.note


def test_a_storm_gets_through_on_its_second_reading():
    storm = at("15:00", wrong(0.9, last="23:00"))
    assert p_bad(storm) == 0 and storm.note == ""
    assert median(storm) < 0.95 * median(at("15:00"))


def test_ordinary_loads_are_not_doubted():
    assert [at(f"{hour}:00").note for hour in (9, 12, 15, 18)] == [""] * 4


def test_the_hours_own_finer_readings_settle_it():
    assert p_bad(at("14:00", wrong(0.95), short=readings())) > 0.9
    assert p_bad(at("14:00", wrong(0.95), short=wrong(0.95, last="13:55", series=readings()))) == 0


def test_so_do_the_next_hours():
    recovered = readings()[f"{DAY} 14:00" :]
    assert p_bad(at("14:15", wrong(0.93), short=recovered)) > 0.95
    assert p_bad(at("14:15", wrong(0.93), short=0.93 * recovered)) == 0


def test_a_parent_that_fell_too_bears_a_zone_out():
    city = [wrong(0.92, series=grid().city)]
    assert p_bad(at("14:00", wrong(0.92), children=city)) < p_bad(at("14:00", children=city))


def test_a_five_minute_reading_that_jumps_waits_for_the_next():
    hourly = grid().region[: f"{DAY} 14:00"]
    lone, lasting = (wrong(0.97, "15:00", last, readings()) for last in ("15:00", "16:00"))
    held = at("15:05", hourly, short=lone)
    assert (held.prediction.scenarios == at("15:00", hourly, short=lone).prediction.scenarios).all()
    assert "15:00-15:05 EDT, 3% below" in held.note
    clean = median(at("15:20", hourly, short=readings()))
    assert median(at("15:20", hourly, short=lone)) == pytest.approx(clean, rel=0.002)
    assert median(at("15:20", hourly, short=lasting)) < 0.99 * clean


def test_a_spike_does_not_become_the_load_to_beat():
    peak = grid().region[str(DAY)].idxmax()
    history = history_of(scaled(grid().region, peak, peak, 1.07))
    assert history.peaks.load[history.calendar.index(DAY)] == pytest.approx(grid().region[peak], rel=0.02)


def test_nearly_tied_hours_share_a_peak_and_lean_to_the_usual_one():
    scenarios = np.array([[99.0, 99.5, 100.0, 100.0, 90.0], [99.0, 99.5, 101.0, 101.0, 91.0]])
    shares = PeakScenarios.of(scenarios, UsualHours(0.003, np.log([1, 1, 1, 0.5, 1]))).hour_probabilities
    assert shares.sum() == pytest.approx(1) and shares[2] == pytest.approx(2 * shares[3])
    assert shares[0] == shares[4] == 0 < shares[1] < shares[3]


def test_only_earlier_years_official_peaks_move_the_usual_hour():
    def usual_hour(*days):
        plain = history_of()
        official = {plain.calendar.index(day): instant(f"{day} 12:00") for day in days}
        known = History(plain.calendar, plain.zones, official=official).as_of(instant(DAY))
        return UsualHours.of(known, plain.calendar.index(DAY)).leanings.argmax()

    assert usual_hour(*(date(year, 7, day) for year in (2021, 2022) for day in (12, 13, 14))) == 12
    assert usual_hour(*(date(2023, 7, day) for day in (12, 13, 14))) == usual_hour() > 14
