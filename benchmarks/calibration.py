"""How well the chances at 06:00 hold on the days that could be peaks, and what hours of cutting buy.

The picture is drawn from the nine PJM zones alone, whose loads and forecast are the EIA's and so free to pass on.
"""

import argparse
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.grids import CASES, Case
from benchmarks.plans import Replay, earlier_peak_hours
from cp_assets.cli.output import print_table
from cp_assets.model.arrays import Floats
from cp_assets.signals.signal import best_window

# A day could be a peak from this chance.
_LEAST_CHANCE = 0.05
_BINS = [0, 0.05, 0.15, 0.3, 0.5, 0.75, 1]
_OURS, _OTHER = "#1f5fa8", "#8a8f98"


@dataclass(frozen=True)
class Morning:
    """A day as of 06:00, and how it ended. `share_below` is the share of its scenarios under its true peak.

    `peak_hour` is the clock hour of a coincident peak, and None on any other day. The arrays are by clock hour.
    """

    case: Case
    chance: float
    is_alert: bool
    share_below: float
    peak_hour: int | None
    hour_chances: Floats
    earlier_hours: Floats


def mornings_of(case: Case, folder: Path) -> list[Morning]:
    replay, found = Replay.of(case, folder), []
    truth, starts = replay.rehearsal.truths[case.program], {peak.day: peak.start for peak in replay.peaks}
    for day, signal in replay.mornings.items():
        i, chances = truth.calendar.index(day), signal.prediction.chances
        assert chances.final, "the model is the adaptive one"
        morning = Morning(
            case=case,
            chance=chances.final.probability,
            is_alert=signal.decision.is_alert,
            share_below=1 - chances.peaks.share_above(truth.load[i]),
            peak_hour=truth.calendar.clock_hour_at(i, starts[day]) if day in starts else None,
            hour_chances=np.bincount(truth.calendar.clock(i), chances.final.hour_probabilities, 24),
            earlier_hours=earlier_peak_hours(truth, i),
        )
        found.append(morning)
    return found


def _group(case: Case) -> str:
    grids = "Nine PJM zones" if case.home == "zones" else "ERCOT" if case.program == "ercot_4cp" else "Other grids"
    return f"{grids}, {'with a forecast' if case.has_forecast else 'from loads alone'}"


def _row(name: str, days: list[Morning]) -> list[str]:
    below = np.array([day.share_below for day in days])
    shares = (f"{each.mean():.0%}" for each in (below < 0.05, below > 0.5, below > 0.95))
    expected, peaks = sum(day.chance for day in days), sum(day.peak_hour is not None for day in days)
    return [name, str(len(days)), *shares, f"{expected:.0f}", str(peaks)]


def _draw_reliability(axes: Axes, days: list[Morning]) -> None:
    chances, is_peak = np.array([day.chance for day in days]), np.array([day.peak_hour is not None for day in days])
    bins = np.digitize(chances, _BINS[1:-1])
    counts = np.bincount(bins)
    said, happened = (100 * np.bincount(bins, each) / counts for each in (chances, is_peak))
    axes.plot([0, 100], [0, 100], color=_OTHER, linestyle="--", label="Perfect")
    axes.plot(said, happened, color=_OURS, marker="o", label="cp-assets")
    for x, y, count in zip(said, happened, counts, strict=True):
        axes.annotate(f"{count} days", (x, y), (7, -9), textcoords="offset points", fontsize=8)
    axes.set(title="Do the chances hold?", xlabel="Chance given at 06:00 (%)", ylabel="Days that were peaks (%)")


def _draw_trade(axes: Axes, days: list[Morning]) -> None:
    seasons = sum(case.last + 1 - case.first for case in {day.case for day in days})
    peaks = [(day, day.peak_hour) for day in days if day.peak_hour is not None]
    every_hour = np.concatenate([day.hour_chances for day in days])
    peak_hours = np.array([day.hour_chances[hour] for day, hour in peaks])
    cutoffs = np.geomspace(0.002, 0.3, 40)[:, None]
    hours, covered = (every_hour >= cutoffs).sum(axis=1) / seasons, 100 * (peak_hours >= cutoffs).mean(axis=1)
    axes.plot(hours, covered, color=_OURS, label="cp-assets: every hour above a cut-off")

    lengths, alerts = np.arange(1, 7), sum(day.is_alert for day in days)
    in_window = [
        100
        * np.mean([day.is_alert and hour in range(*best_window(day.earlier_hours, n, 0)[:2]) for day, hour in peaks])
        for n in lengths.tolist()
    ]
    label = "A fixed window of 1 to 6 hours, on alert days"
    axes.plot(lengths * alerts / seasons, in_window, color=_OTHER, marker="s", label=label)
    axes.set(title="What do more hours buy?", xlabel="Hours cut a season, as decided at 06:00", ylim=(0, 100))
    axes.set(ylabel="Peaks covered (%)")


def draw(days: list[Morning], path: Path) -> None:
    figure = Figure(figsize=(11, 4.2), layout="constrained")
    for axes, draw_on in zip(figure.subplots(1, 2), (_draw_reliability, _draw_trade), strict=True):
        draw_on(axes, days)
        axes.legend(loc="lower right", frameon=False)
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--homes", type=Path, help="A folder in which to keep the imported data between runs.")
    parser.add_argument("--picture", type=Path, help="Where to write the picture.")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        days = [day for case in CASES for day in mornings_of(case, arguments.homes or Path(folder))]
    likely = [day for day in days if day.chance >= _LEAST_CHANCE]
    names = sorted({_group(day.case) for day in likely})
    header = ["Grids", "Days", "Under the 5% point", "Over the median", "Over the 95% point", "Peaks expected", "Peaks"]
    print_table(header, [_row(name, [day for day in likely if _group(day.case) == name]) for name in names])
    if arguments.picture:
        draw([day for day in days if day.case.home == "zones"], arguments.picture)


if __name__ == "__main__":
    main()
