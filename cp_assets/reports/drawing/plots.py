"""The figures, from plain arrays. The colours are Okabe and Ito's, and no series differs by colour alone."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.dates import AutoDateLocator, DateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter, StrMethodFormatter
from PIL import Image

from cp_assets.evaluation.figures import Band, DialPoint, StrategyFigures
from cp_assets.model.arrays import Floats
from cp_assets.model.day.fit import Copula
from cp_assets.model.stats.marginals import TAIL

BLUE, SKY, ORANGE, RED, GREY, INK = "#0072B2", "#56B4E9", "#E69F00", "#D55E00", "#8a8f98", "#1b1f24"
NARROW, WIDE = 4.6, 10.0  # inches; a narrow figure stays legible on a phone
_DPI = 110


def _axes(rows: int = 1, width: float = NARROW, height: float = 3.3) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(width, height), layout="constrained")
    axes = list(figure.subplots(rows, sharex=True, squeeze=False, height_ratios=[2, 1][:rows])[:, 0])
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(axis="y", color="#e6e8eb")
        ax.set_axisbelow(True)
    return figure, axes


def _legend(figure: Figure, columns: int = 2) -> None:
    figure.legend(loc="outside upper center", ncols=columns, frameon=False, fontsize=9.5, columnspacing=1.2)


def _megawatts(ax: Axes, label: str = "Load (MW)") -> None:
    ax.set_ylabel(label)
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))


def _percent(ax: Axes, label: str) -> None:
    ax.set_ylabel(label)
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))


def _hours(ax: Axes, hours: Sequence[datetime]) -> Floats:
    """Label the axis with the local clock, and return each hour's middle."""
    ax.set_xticks(range(0, len(hours), 4), [f"{hour:%H:%M}" for hour in hours[::4]])
    ax.set(xlabel=f"{hours[0]:%a %Y-%m-%d}, {hours[-1]:%Z}", xlim=(0, len(hours)))
    return np.arange(len(hours)) + 0.5


def fan(hours: Sequence[datetime], scenarios: Floats, forecast: Floats | None, actual: Floats) -> Figure:
    figure, [ax] = _axes()
    x, (low, lower, median, upper, high) = (
        _hours(ax, hours),
        np.quantile(scenarios, [0.05, 0.25, 0.5, 0.75, 0.95], axis=0),
    )
    ax.fill_between(x, low, high, color=SKY, alpha=0.3, lw=0, label="90% of scenarios")
    ax.fill_between(x, lower, upper, color=SKY, alpha=0.7, lw=0, label="50% of scenarios")
    ax.plot(x, median, color=BLUE, lw=1)
    if forecast is not None:
        ax.plot(x, forecast, "--", color=RED, label="Operator's forecast")
    if np.isfinite(actual).any():
        ax.plot(x, actual, ".-", color=INK, lw=1, label="Actual")
    _megawatts(ax)
    _legend(figure)
    return figure


def peak_hours(hours: Sequence[datetime], probabilities: Floats, median: Floats, actual: Floats) -> Figure:
    figure, [top, bottom] = _axes(2)
    x = _hours(bottom, hours)
    top.plot(x, median, "--", color=BLUE, label="Expected load")
    if np.isfinite(actual).all():
        top.plot(x, actual, ".-", color=INK, lw=1, label="Actual")
        for ax in (top, bottom):
            ax.axvspan(
                x[actual.argmax()] - 0.5,
                x[actual.argmax()] + 0.5,
                color=ORANGE,
                alpha=0.3,
                lw=0,
                label="True peak hour" * (ax is top),
            )
    bottom.bar(x, probabilities, color=BLUE)
    _megawatts(top)
    _percent(bottom, "Chance")
    _legend(figure, 3)
    return figure


@dataclass(frozen=True)
class SeasonDay:
    """NaN stands for a figure that the day lacks."""

    day: date
    peak_mw: float
    is_cp: bool
    running_mw: float
    p_ranks: Floats
    p_final: float
    is_alert: bool


def season(days: list[SeasonDay], width: float = NARROW) -> Figure:
    figure, [top, bottom] = _axes(2, width, 4.8)
    x = np.array([each.day for each in days], dtype="datetime64[D]")
    peak, running, final = np.array([(each.peak_mw, each.running_mw, each.p_final) for each in days], float).T
    is_alert, is_cp = np.array([(each.is_alert, each.is_cp) for each in days], bool).T
    size = 1 if len(days) < 150 else 0.6
    top.plot(x, peak, ".", color=GREY, ms=6 * size, label="Daily peak")
    top.step(x, np.where(running > 0, running, np.nan), where="mid", color=BLUE, label="Lowest running peak")
    top.plot(x[is_alert], peak[is_alert], "o", mfc="none", mec=RED, ms=10 * size, mew=1.3, label="Alert")
    top.plot(x[is_cp], peak[is_cp], "*", color=INK, ms=9 * size, label="True peak")
    ranks = np.array([each.p_ranks for each in days], float)
    shades = mpl.colormaps["cividis"](np.linspace(0.1, 0.9, ranks.shape[1])) if ranks.shape[1] > 1 else [SKY]
    for rank, shade in enumerate(shades):
        label = f"Enters at rank {rank + 1}" * (rank in (0, len(shades) - 1))
        bottom.bar(x, ranks[:, rank], bottom=ranks[:, :rank].sum(axis=1), color=shade, width=0.9, label=label)
    if np.isfinite(final).any():
        bottom.plot(
            x[final > 0.01],
            final[final > 0.01],
            "D",
            color=RED,
            mec="white",
            mew=0.6,
            ms=5 * size,
            label="Stays to the end",
        )
    bottom.xaxis.set_major_locator(AutoDateLocator(minticks=3, maxticks=int(width * 1.2)))
    bottom.xaxis.set_major_formatter(DateFormatter("%b %d"))
    bottom.set_ylim(0, 1.05)
    _megawatts(top, "Daily peak (MW)")
    _percent(bottom, "Chance")
    _legend(figure, 2 if width == NARROW else 4)
    return figure


def alerts_by_year(years: list[int], alerts: list[int], caught: list[int], peaks: list[int]) -> Figure:
    figure, [ax] = _axes()
    ax.bar(years, caught, color=BLUE, label="Peaks caught")
    ax.bar(years, np.subtract(alerts, caught), bottom=caught, color="#c9ced6", label="False alerts")
    missed = np.subtract(peaks, caught)
    if missed.any():
        x, height, bottom = (np.array(values)[missed > 0] for values in (years, missed, alerts))
        ax.bar(x, height, bottom=bottom, color="white", edgecolor=RED, hatch="///", label="Peaks missed")
    ax.set(xlabel="Season", ylabel="Days", xticks=years[:: 1 + len(years) // 7])
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    _legend(figure, 3)
    return figure


def trade_off(curve: list[DialPoint], strategies: list[StrategyFigures], chosen: str, peaks: float) -> Figure:
    """`peaks` is the number of true peaks a season."""
    figure, [ax] = _axes()

    def draw(rows: Sequence[DialPoint | StrategyFigures], form: str, **style: Any) -> None:
        if rows:
            ax.plot(
                [row["alerts_per_season"] or 0 for row in rows],
                [(row["caught_per_season"] or 0) / peaks for row in rows],
                form,
                **style,
            )

    draw([row for row in strategies if row["name"][0].isdigit()], "x", color=GREY, label="The paper's strategies")
    draw(curve, ".-", color=BLUE, label="Cost of a miss, low to high")
    draw([row for row in strategies if row["name"] == "baseline"], "s", color=ORANGE, label="Forecast alone")
    draw(
        [row for row in strategies if row["name"] == chosen],
        "o",
        mfc="none",
        mec=RED,
        ms=12,
        mew=2,
        label="Your setting",
    )
    ax.set(xlabel="Alerts a season", xlim=(0, None), ylim=(0, 1.08))
    _percent(ax, "Peaks caught")
    _legend(figure)
    return figure


def rank_errors(alerts: list[int], caught: list[int]) -> Figure:
    figure, [ax] = _axes()
    for offset, counts, label, color, hatch in (
        (-0.2, alerts, "All alerts", SKY, "//"),
        (0.2, caught, "Peaks caught", BLUE, ""),
    ):
        bars = ax.bar(
            np.arange(5) + offset,
            np.divide(counts, max(sum(counts), 1)),
            0.38,
            color=color,
            hatch=hatch,
            edgecolor="white",
            label=label,
        )
        ax.bar_label(bars, list(map(str, counts)), fontsize=9)
    ax.set_xticks(range(5), ["1st", "2nd", "3rd", "4th", "lower"])
    ax.set_xlabel("Where the true peak hour was ranked")
    _percent(ax, "Share of days")
    _legend(figure)
    return figure


def reliability(bands: dict[str, list[Band]]) -> Figure:
    figure, [ax] = _axes()
    ax.plot([0, 1], [0, 1], ":", color=GREY)
    for (label, rows), form, color in zip(bands.items(), ("s--", "o-"), (SKY, RED), strict=True):
        if rows:
            ax.plot(
                [row["forecast"] for row in rows], [row["observed"] for row in rows], form, color=color, label=label
            )
    ax.set_xlabel("Chance given")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    _percent(ax, "How often it happened")
    _legend(figure)
    return figure


def tail_fit(copula: Copula, variable: int, hour: str) -> Figure:
    """The chance of an error further out than x, on either side, on a log scale."""
    figure, [ax] = _axes()
    levels = 1 / (1 + np.exp(np.linspace(6.9, -6.9, 301)))
    values = copula.marginals.select(np.array([variable])).quantile(levels[:, None])[:, 0]
    beyond = np.minimum(levels, 1 - levels)
    if copula.sample is not None:
        shares = (1 + np.arange(len(copula.sample))) / (1 + len(copula.sample))
        ax.plot(np.sort(copula.sample[:, variable]), np.minimum(shares, 1 - shares), ".", color=GREY, label="Past days")
    ax.plot(values, np.where(beyond >= TAIL - 0.01, beyond, np.nan), color=BLUE, label="Body")
    ax.plot(values, np.where(beyond <= TAIL, beyond, np.nan), "--", color=RED, label="Pareto tails")
    ax.set(yscale="log", xlabel=f"Error, {hour} (MW)", ylabel="Chance of a larger error")
    ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    ax.xaxis.set_major_locator(MaxNLocator(5))
    _legend(figure, 3)
    return figure


def precision(matrix: Floats, first_hour: int, zone_name: str) -> Figure:
    """Shown as partial correlations, which share one scale."""
    figure, [ax] = _axes()
    scale = np.sqrt(matrix.diagonal())
    partial = np.where(np.eye(len(matrix)), np.nan, -matrix / np.outer(scale, scale))
    colors = mpl.colormaps["RdBu"].with_extremes(bad="#d5d8dd")
    image = ax.imshow(
        partial, cmap=colors, vmin=-0.6, vmax=0.6, extent=(first_hour, 24, 24, first_hour), interpolation="none"
    )
    ticks = range(first_hour, 24, 6 if first_hour < 12 else 3)
    for set_ticks in (ax.set_xticks, ax.set_yticks):
        set_ticks(ticks, [f"{hour:02}:00" for hour in ticks])
    ax.set(xlabel=f"Hour ({zone_name})", ylabel=f"Hour ({zone_name})")
    ax.grid(False)
    figure.colorbar(image, label="Partial correlation")
    return figure


def data_uri(figure: Figure) -> str:
    buffer = io.BytesIO()
    with mpl.rc_context({"svg.hashsalt": "cp-assets"}):
        figure.savefig(buffer, format="svg", dpi=_DPI, metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(buffer.getvalue()).decode()}"


def png_data_uri(figure: Figure) -> str:
    """`savefig` would draw the figure twice. A palette makes the file, which Dagster stores many times, far smaller."""
    figure.set_dpi(_DPI)
    (canvas := FigureCanvasAgg(figure)).draw()
    image, buffer = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"), io.BytesIO()
    image.quantize(method=Image.Quantize.FASTOCTREE).save(buffer, "png")
    return f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}"
