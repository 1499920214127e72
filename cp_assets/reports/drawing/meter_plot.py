"""The plot of one peak on a statement: the meter against the baseline and the plan. It reads in black and white."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from cp_assets.evaluation.metering import DayTrace
from cp_assets.reports.drawing.plots import BLUE, INK, NARROW, ORANGE, RED

HOURS_BEFORE, HOURS_AFTER = 10, 6


def meter_plot(trace: DayTrace, peak_start: float, minutes: int, timezone: str) -> Figure | None:
    """None if the meter has nothing to show."""
    if np.isnan(trace.metered_kw).all():
        return None
    figure = Figure(figsize=(NARROW, 2.3), layout="constrained")
    ax = figure.subplots()
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", color="#e6e8eb")
    ax.set_axisbelow(True)
    edges = np.append(trace.starts, 2 * trace.starts[-1] - trace.starts[-2])
    ax.stairs(trace.metered_kw, edges, baseline=None, color=INK, lw=1.5, label="Meter")
    ax.stairs(trace.baseline_kw, edges, baseline=None, color=BLUE, lw=1.5, ls="--", label="Baseline")
    if trace.planned_kw is not None:
        asked_kw = np.where(trace.planned_kw != 0, trace.baseline_kw - trace.planned_kw, np.nan)
        ax.stairs(asked_kw, edges, baseline=None, color=RED, lw=5, alpha=0.55, zorder=0.9, label="Plan")
    ax.axvspan(peak_start, peak_start + 60 * minutes, color=ORANGE, alpha=0.25, lw=0, zorder=0.6, label="Peak")
    times = {start: datetime.fromtimestamp(start, ZoneInfo(timezone)) for start in edges.tolist()}
    ticks = [start for start, time in times.items() if time.minute == 0 and time.hour % 3 == 0]
    ax.set_xticks(ticks, [f"{times[start]:%H:%M}" for start in ticks])
    low, high = ax.get_ylim()
    ax.set(xlim=(edges[0], edges[-1]), ylim=(min(low, 0), high + 0.06 * abs(high)), ylabel="kW")
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    figure.legend(loc="outside upper center", ncols=4, frameon=False, fontsize=9.5, columnspacing=1.2)
    return figure
