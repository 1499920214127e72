"""The report: one HTML page that needs no other file. It replays the seasons, so it needs only imported loads."""

from collections.abc import Callable
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np

from cp_assets.errors import UserError
from cp_assets.evaluation.backtest import Backtest
from cp_assets.evaluation.day_scores import DayScore
from cp_assets.evaluation.savings import Replay
from cp_assets.evaluation.season_figures import Figures, Season, strategy_named
from cp_assets.home import Home
from cp_assets.model.day.fit import PrecisionSolver
from cp_assets.model.predict import walk
from cp_assets.now import now
from cp_assets.programs.calendar import ONE_DAY, peaks_per_year, why_ineligible, year_of
from cp_assets.programs.clock import format_instant, format_time, local_day
from cp_assets.programs.rules import Program
from cp_assets.programs.wording import rule_in_words
from cp_assets.reports import plots
from cp_assets.reports.day_plots import DayPlots
from cp_assets.reports.today import status_of
from cp_assets.reports.today_text import HEADLINES
from cp_assets.stages.schedules import Planner
from cp_assets.store import loads

RECORD_SEASONS = 10


def render_report(
    home: Home, name: str, year: int | None, vintage: str, progress: Callable[[str, int, int], None]
) -> str:
    settings = home.settings()
    program = settings.catalogue.program(name)
    today = local_day(now(), program.timezone)
    with home.warehouse.read() as con:
        extent = loads.extent(con, [settings.catalogue.zones[program.zone]])
        status = status_of(con, settings, program, today, now())
    if extent is None:
        raise UserError(f"There are no loads for {program.zone}. Load some with `cp-assets import` first.")
    first, last = (local_day(instant, program.timezone) for instant in extent)
    while why_ineligible(program, last) and last > first:
        last -= ONE_DAY
    year = year or year_of(program, last)
    backtest = Backtest.prepare(
        home, name, range(min(max(year_of(program, first) + 1, year + 1 - RECORD_SEASONS), year), year + 1), vintage
    )
    season, scores = backtest.seasons[-1], backtest.run(lambda done, total: progress("replaying", done, total))
    if not season.ranks or not any(i in scores for i in season.days):
        raise UserError(f"{name} has no signals and peaks in {year}. Pass another --year.")

    progress("drawing", 0, 1)
    figures, sites = backtest.figures(scores), {n: site for n, site in settings.sites.items() if name in site.rates}
    template = files(__package__).joinpath("report.html.jinja").read_text(encoding="utf-8")
    return (
        jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
        .from_string(template)
        .render(
            program=program,
            rule=rule_in_words(program),
            made_at=format_time(now(), program.timezone),
            status=status,
            headline=HEADLINES[status["status"]],
            figures=figures,
            chosen=strategy_named(figures, figures["strategy"]),
            season=figures["by_season"][-1],
            season_alerts=strategy_named(figures["by_season"][-1], figures["strategy"]),
            peaks=_peak_rows(backtest, season, scores),
            savings=[
                {"name": site_name, "rate": site.rates[name]}
                | Replay(backtest, scores, [season], Planner.of(home, site)).figures(site.means)
                for site_name, site in sites.items()
            ],
            images=_day_images(backtest, season, scores)
            | _season_images(backtest, season, scores)
            | _record_images(figures, program),
        )
    )


def _peak_rows(backtest: Backtest, season: Season, scores: dict[int, DayScore]) -> list[dict[str, Any]]:
    calendar, peaks = backtest.judge.calendar, backtest.judge.peaks
    return [
        {
            "day": calendar.days[i],
            "interval": format_instant(peaks.true_start(i), int(peaks.minutes[i]), calendar.program.timezone),
            "load_mw": peaks.load[i],
            "score": scores.get(i),
        }
        for i in season.ranks
    ]


def _day_images(backtest: Backtest, season: Season, scores: dict[int, DayScore]) -> dict[str, Any]:
    """Today if it has a signal, and otherwise the season's highest day that has one."""
    calendar, peaks, zone = backtest.judge.calendar, backtest.judge.peaks, backtest.history.zones[0]
    today = calendar.index(local_day(now(), calendar.program.timezone))
    i = max((int(i) for i in season.days if i in scores), key=lambda i: (i == today, np.nan_to_num(peaks.load[i])))
    [(_, fit, scenarios, _)] = walk(backtest.history, backtest.judge, [i], backtest.vintage)
    shown = DayPlots(calendar.days[i], calendar.program.timezone, fit)
    forecast = zone.vintages[backtest.vintage].forecast[i] if fit.forecast_zone == zone.name else None
    return {
        "day_title": "Today" if i == today else "The season's highest day",
        "fan": plots.data_uri(shown.fan(scenarios, forecast, zone.actual[i])),
        "hours": plots.data_uri(shown.peak_hours(scenarios, zone.actual[i])),
        "tail": plots.data_uri(shown.tail_fit()),
        "precision": plots.data_uri(shown.precision(PrecisionSolver().solve(fit))),
    }


def _season_images(backtest: Backtest, season: Season, scores: dict[int, DayScore]) -> dict[str, str]:
    calendar, peaks = backtest.judge.calendar, backtest.judge.peaks
    days = [int(i) for i in season.days if i in scores or np.isfinite(peaks.load[i])]
    blank = {"running_mw": np.nan, "p_ranks": np.zeros(calendar.program.peaks), "p_final": np.nan, "is_alert": False}
    rows = [scores.get(i, blank) | {"peak_mw": peaks.load[i], "is_cp": i in season.ranks} for i in days]
    widths = {"season_wide": plots.WIDE, "season_narrow": plots.NARROW}
    return {
        name: plots.data_uri(plots.season([calendar.days[i] for i in days], rows, width))
        for name, width in widths.items()
    }


def _record_images(figures: Figures, program: Program) -> dict[str, str]:
    if not figures["true_peaks"]:
        return {}
    seasons, name = [season for season in figures["by_season"] if season["is_scored"]], figures["strategy"]
    counts = [[strategy_named(season, name)[key] for season in seasons] for key in ("alerts", "caught")]
    chosen, years, peaks = (
        strategy_named(figures, name),
        [s["year"] for s in seasons],
        [s["true_peaks"] for s in seasons],
    )
    bands = {"Enters the list": figures["reliability_running"], "Stays to the end": figures["reliability_final"]}
    drawn = {
        "years": plots.alerts_by_year(years, counts[0], counts[1], peaks),
        "curve": plots.trade_off(figures["curve"], figures["strategies"], name, peaks_per_year(program)),
        "ranks": plots.rank_errors(chosen["alert_rank_errors"], chosen["caught_rank_errors"]),
        "reliability": plots.reliability(bands),
    }
    return {key: plots.data_uri(figure) for key, figure in drawn.items()}
