"""The figures of a backtest, with the keys that `--json` prints. None stands for a figure that has no data."""

from datetime import date
from typing import TypedDict

Band = TypedDict("Band", {"from": float, "to": float, "days": int, "forecast": float, "observed": float})


class HourPoint(TypedDict):
    """The true peaks whose hour was curtailed, and the hours curtailed in an average season."""

    peak_hours_covered: int
    hours_per_season: float | None


class CutoffPoint(HourPoint):
    hour_cutoff: float


class DialPoint(CutoffPoint):
    miss_cost_ratio: float
    cutoff: float
    alerts_per_season: float | None
    caught_per_season: float | None
    caught: int


class MissedPeak(TypedDict):
    day: date
    rank: int
    had_signal: bool
    color: str | None


class StrategyFigures(TypedDict):
    name: str
    alerts: int
    caught: int
    alerts_per_season: float | None
    caught_per_season: float | None
    alerts_by_color: dict[str, int]
    caught_by_color: dict[str, int]
    alert_rank_errors: list[int]
    caught_rank_errors: list[int]
    missed: list[MissedPeak]


class Figures(HourPoint):
    """For some seasons together. `alert_windows` is for curtailing each alert's window instead."""

    days: int
    days_without_signal: int
    true_peaks: int
    peak_crps_mw: float | None
    peak_coverage_50: float | None
    peak_coverage_90: float | None
    brier_running: float | None
    brier_final: float | None
    reliability_running: list[Band]
    reliability_final: list[Band]
    p_final_per_season: float | None
    log_loss_final: float | None
    log_loss_hours: float | None
    days_without_forecast: int
    alert_windows: HourPoint
    curve: list[DialPoint]
    hour_curve: list[CutoffPoint]
    window_shares: list[float | None]
    strategies: list[StrategyFigures]


class SeasonFigures(Figures):
    year: int
    days_missing: int
    days_to_come: int
    is_complete: bool
    is_scored: bool


class Heading(TypedDict):
    """What was run."""

    program: str
    model: str
    vintage: str
    is_simulated: bool
    seasons: int
    warnings: list[str]


class BacktestFigures(Heading, Figures):
    strategy: str
    miss_cost_ratio: float
    hour_cutoff: float | None
    notice_minutes: int | None
    lead_days: int
    actuals_delay_days: int
    by_season: list[SeasonFigures]


class Outcome(TypedDict):
    """What one way of planning did for a site, in an average season. `dollars_per_season` is the net."""

    peak_reduction_share: float
    tag_reduction_kw: float
    dollars_per_season: int | None
    cycles_per_season: float
    gross_dollars: int | None
    cost_dollars: int | None
    net_dollars: int | None


class SiteFigures(Outcome):
    share_of_perfect_foresight: float | None
    alert_days_per_season: float
    fixed_window: Outcome
    perfect_foresight: Outcome


class SizeFigures(SiteFigures):
    hours: int
    energy_kwh: float


class BatteryFigures(Heading, SiteFigures):
    """The JSON also has the settings of the battery, or of the curtailable load."""

    basis: str
    planned_by: str
    true_peaks: int
    dollars_per_kw_year: float | None
    sizing: list[SizeFigures]


def strategy_named(figures: Figures, name: str) -> StrategyFigures:
    return next(row for row in figures["strategies"] if row["name"] == name)
