"""A prediction's verdict: whether to alert, in which hours, and with what cautions."""

import json
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from typing import Any

import numpy as np

from cp_assets.config.options import Options
from cp_assets.model.arrays import Floats
from cp_assets.model.predict import Prediction
from cp_assets.model.season.chances import Chances
from cp_assets.programs.clock import SECONDS_PER_HOUR
from cp_assets.signals.doubts import doubts_in_words, p_bad_reading
from cp_assets.signals.strategies import Decision, decide
from cp_assets.store.schema import OutlookRow, SignalRow
from cp_assets.store.signals import SignalWithHours

_NOTABLE_OFFSET = 0.005
# From this `p_passed` on, a day's peak is taken to have passed. Up to the rest of 1, it is taken to lie ahead.
_SURE = 0.95
# No plan starts or grows for less than this chance of a coincident peak.
NEGLIGIBLE = 0.01
# The load climbs again if it is expected to rise by this share.
_CLIMB = 0.01
# Loads as old as this mean that the day is not being followed.
LATE_LOADS = timedelta(hours=2)


def chance_ahead(signal: SignalRow) -> float:
    """About the chance of a coincident peak in the hours that were not over. Zero for a day with no prediction."""
    return (signal["p_strategy"] or 0) * (1 - (signal["p_passed"] or 0))


def has_passed(signal: SignalRow) -> bool:
    """Whether the peak is past: no doubted reading is behind it, and the hours left are not worth a cut."""
    return signal["p_passed"] >= _SURE and chance_ahead(signal) < NEGLIGIBLE and signal["p_bad_reading"] is None


def is_peak_over(outlook: OutlookRow) -> bool:
    """Whether to tell people so. On a day with two humps that waits for the second, which can still surprise."""
    if not has_passed(outlook):
        return False
    low, high = (np.array(each or [], dtype=float) for each in (outlook["hour_p10_mw"], outlook["hour_p90_mw"]))
    coming = ((low + high) / 2)[np.flatnonzero(low == high).max(initial=0) :]
    return not (coming > (1 + _CLIMB) * np.fmin.accumulate(coming)).any()


def has_probably_passed(p_passed: float) -> bool:
    return p_passed > 0.5


def may_have_passed(p_passed: float) -> bool:
    return p_passed > 1 - _SURE


@dataclass(frozen=True)
class Signal:
    """`hours_ended` of the day's hours were over when it was made, and the window lies among the rest.

    `p_passed` is the chance that the peak lies among those that were over.
    """

    prediction: Prediction
    decision: Decision
    hours_ended: int
    p_passed: float
    window_start: float
    window_end: float
    p_window: float
    note: str


@dataclass(frozen=True)
class HourlySignal:
    """What planning needs of a signal. The arrays have the day's 23, 24 or 25 hours.

    `interval_shares` splits each hour's chance among its intervals, for a program that settles on less than an hour.
    It `is_followed` if the loads behind it were fresh.
    """

    program: str
    vintage: str
    as_of: float
    probability: float
    cutoff: float
    hour_probabilities: Floats
    hour_p_final: Floats | None
    has_forecast: bool = True
    peaks_to_come: float | None = None
    interval_shares: Floats | None = None
    p_bad_reading: float | None = None
    is_followed: bool = False

    @classmethod
    def of(cls, signal: Signal) -> "HourlySignal":
        prediction, chances = signal.prediction, signal.prediction.chances
        return cls(
            program=prediction.calendar.program.name,
            vintage=prediction.vintage,
            as_of=prediction.as_of,
            probability=signal.decision.probability,
            cutoff=signal.decision.cutoff,
            hour_probabilities=chances.peaks.hour_probabilities,
            hour_p_final=chances.final.hour_probabilities if chances.final else None,
            has_forecast=prediction.fit.has_forecast,
            peaks_to_come=_peaks_to_come(chances),
            interval_shares=_read_shares(_shares_text(chances)),
            p_bad_reading=p_bad_reading(prediction),
            is_followed=prediction.as_of - prediction.actuals_through <= LATE_LOADS.total_seconds(),
        )

    @classmethod
    def stored(cls, row: OutlookRow | SignalWithHours) -> "HourlySignal":
        return cls(
            program=row["program"],
            vintage=row["vintage"],
            as_of=row["as_of"].timestamp(),
            probability=row["p_strategy"],
            cutoff=row["cutoff"],
            hour_probabilities=np.array(row["hour_probabilities"]),
            hour_p_final=None if row["p_final"] is None else np.array(row["hour_p_final"], dtype=float),
            has_forecast=row["has_forecast"],
            peaks_to_come=row["peaks_to_come"],
            interval_shares=_read_shares(row["interval_shares"]),
            p_bad_reading=row["p_bad_reading"],
            is_followed=row["actuals_through"] is not None and row["as_of"] - row["actuals_through"] <= LATE_LOADS,
        )

    @property
    def hour_chances(self) -> Floats:
        """Each hour's chance of being a coincident peak."""
        return self.probability * self.hour_probabilities if self.hour_p_final is None else self.hour_p_final

    @cached_property
    def smoothed_hour_chances(self) -> Floats:
        """The same, with a little spread to the hours nearby.

        A thousand scenarios leave most hours at exactly zero. This way, energy to spare goes where it may help.
        """
        nearby = np.convolve(self.hour_probabilities, 0.3 ** np.abs(np.arange(-4, 5)), "same")
        return np.asarray(0.98 * self.hour_chances + 0.02 * self.probability * nearby / nearby.sum())


def _peaks_to_come(chances: Chances) -> float | None:
    return round(chances.final.peaks_to_come, 2) if chances.final else None


def _shares_text(chances: Chances) -> str | None:
    """As JSON, since a DuckDB 1.0 client cannot read a column of lists that no row fills."""
    return None if chances.interval_shares is None else json.dumps(chances.interval_shares.round(4).tolist())


def _read_shares(text: str | None) -> Floats | None:
    return np.array(json.loads(text)) if text else None


def best_window(probabilities: Floats, length: int, earliest: int) -> tuple[int, int, float]:
    """Start, end and probability of the likeliest run of hours that starts at `earliest` or later.

    Among equally likely runs it takes the one best centred on the probability.
    """
    ahead = probabilities[earliest:]
    length = min(length, len(ahead))
    totals = np.convolve(ahead, np.ones(length), "valid")
    centring = np.convolve(ahead, np.minimum(np.arange(length, 0, -1), np.arange(1, length + 1)), "valid")
    best = int(np.argmax(totals + 1e-9 * centring))
    return earliest + best, earliest + best + length, min(float(totals[best]), 1.0)


def signal_of(prediction: Prediction, options: Options) -> Signal:
    calendar, chances = prediction.calendar, prediction.chances
    starts, shares = calendar.starts(prediction.i), chances.peaks.hour_probabilities
    hours_ended = calendar.hours_ended(prediction.i, prediction.as_of)
    start, end, p_window = best_window(shares, options.window_hours, hours_ended)
    notes = [prediction.fit.note, doubts_in_words(prediction)]
    if count := chances.earlier.days_missing:
        notes.append(f"{count} earlier day(s) of the period lack actuals, so the chance may be wrong.")
    if count := chances.earlier.days_unforecast:
        notes.append(f"{count} earlier day(s) are not over and have no forecast, so the chance may be wrong.")
    if abs(offset := prediction.telemetry_offset) >= _NOTABLE_OFFSET:
        side = "above" if offset > 0 else "below"
        notes.append(f"Preliminary readings have run {abs(offset):.1%} {side} the metered load, which is allowed for.")
    return Signal(
        prediction=prediction,
        decision=decide(options.strategy, chances, calendar.program, options),
        hours_ended=hours_ended,
        p_passed=min(float(shares[:hours_ended].sum()), 1.0),
        window_start=float(starts[start]),
        window_end=float(starts[end - 1] + SECONDS_PER_HOUR),
        p_window=p_window,
        note=" ".join(filter(None, notes)),
    )


def signal_cells(signal: Signal) -> dict[str, Any]:
    """Its columns of `cp_signals` and `outlooks`. Instants are seconds, and NaN stands for NULL."""
    prediction, chances, decision = signal.prediction, signal.prediction.chances, signal.decision
    low, median, high = chances.peaks.quantiles([0.05, 0.5, 0.95]).round(1)
    return {
        "as_of": prediction.as_of,
        "issued_at": prediction.fit.issued_at,
        "actuals_through": prediction.actuals_through,
        "p_running": chances.p_running,
        "p_ranks": chances.rank_probabilities,
        "p_final": chances.final and chances.final.probability,
        "strategy": decision.strategy,
        "p_strategy": decision.probability,
        "cutoff": decision.cutoff,
        "is_alert": decision.is_alert,
        "color": decision.color,
        "load_to_beat_mw": round(decision.level, 1),
        "peak_p05_mw": low,
        "peak_p50_mw": median,
        "peak_p95_mw": high,
        "window_start": signal.window_start,
        "window_end": signal.window_end,
        "p_window": round(signal.p_window, 6),
        "p_passed": round(signal.p_passed, 6),
        "days_left": chances.days_left,
        "days_missing": chances.earlier.days_missing,
        "note": signal.note or None,
        "has_forecast": prediction.fit.has_forecast,
        "history_years": chances.history_years,
        "peaks_to_come": _peaks_to_come(chances),
        "interval_shares": _shares_text(chances),
        "p_bad_reading": p_bad_reading(prediction),
        "doubted": doubts_in_words(prediction) or None,
    }
