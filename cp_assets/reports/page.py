"""The report: one HTML page that needs no other file. It replays the seasons, so it needs only imported loads."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from importlib.resources import files

import jinja2
import numpy as np

from cp_assets.errors import UserError
from cp_assets.evaluation.backtest import Backtest, ScoredDay, Walk
from cp_assets.evaluation.figures import BacktestFigures, strategy_named
from cp_assets.evaluation.replay import replayed_plans, vintage_signals
from cp_assets.evaluation.savings import Savings, first_open_day, savings_of, stored_savings
from cp_assets.evaluation.sizing import Yardstick
from cp_assets.evaluation.truth import Season
from cp_assets.home import Home
from cp_assets.now import now
from cp_assets.planning.site import sites_of
from cp_assets.programs.calendar import ONE_DAY, peaks_per_year, why_ineligible, year_of
from cp_assets.programs.clock import format_instant, format_time, local_day
from cp_assets.programs.rules import Program
from cp_assets.programs.wording import chance_in_words, dollars, no_loads, rule_in_words
from cp_assets.reports.drawing import plots
from cp_assets.reports.drawing.day_plots import DayPlots
from cp_assets.reports.today_text import verdict
from cp_assets.standing.orders import order
from cp_assets.standing.snapshot import Snapshot
from cp_assets.standing.today import today_of
from cp_assets.store import loads

RECORD_SEASONS = 10


@dataclass(frozen=True)
class _Peak:
    day: date
    interval: str
    load_mw: float
    scored: ScoredDay | None
    is_covered: bool


@dataclass(frozen=True)
class _SavingsCard:
    savings: Savings
    rate: float
    load_notes: list[str]


def render_report(
    home: Home, name: str, year: int | None, vintage: str, progress: Callable[[str, int, int], None]
) -> str:
    settings = home.settings()
    program = settings.catalogue.program(name)
    with home.warehouse.read() as con:
        extent = loads.extent(con, [settings.catalogue.zones[program.zone]])
        current = today_of(Snapshot.read(con, home, None, now(), program), None, name)
        [status] = current.programs
    if extent is None:
        raise UserError(no_loads(program))
    first, last = (local_day(instant, program.timezone) for instant in extent)
    while why_ineligible(program, last) and last > first:
        last -= ONE_DAY
    year = year or year_of(program, last)
    backtest = Backtest.prepare(
        home, name, range(min(max(year_of(program, first) + 1, year + 1 - RECORD_SEASONS), year), year + 1), vintage
    )
    walk = backtest.run(lambda done, total: progress("replaying", done, total))
    season, scores = backtest.seasons[-1], walk.days
    if not season.ranks or not any(i in scores for i in season.days):
        raise UserError(f"{name} has no signals and peaks in {year}. Pass another --year.")

    progress("drawing", 0, 1)
    figures = backtest.figures(walk)
    template = files(__package__).joinpath("report.html.jinja").read_text(encoding="utf-8")
    return (
        jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
        .from_string(template)
        .render(
            program=program,
            rule=rule_in_words(program),
            made_at=format_time(now(), program.timezone),
            status=status,
            headline=verdict(status),
            figures=figures,
            chosen=strategy_named(figures, figures["strategy"]),
            season=figures["by_season"][-1],
            season_alerts=strategy_named(figures["by_season"][-1], figures["strategy"]),
            peaks=_peak_rows(backtest, season, walk),
            savings=_season_savings(home, program, Yardstick(backtest, [season])),
            sites=current.sites,
            order=order,
            chance=chance_in_words,
            dollars=dollars,
            images=_day_images(backtest, season, scores)
            | _season_images(backtest, season, scores)
            | _record_images(figures, program),
        )
    )


def _season_savings(home: Home, program: Program, season: Yardstick) -> list[_SavingsCard]:
    """What each site earned if plans were sent in the season, and otherwise a replay."""
    settings = home.settings()
    sites = sites_of(settings, program)
    with home.warehouse.read() as con:
        found = stored_savings(con, program.name, season.days, first_open_day(con, program, now()))
    if not any(each.basis == "sent" for each in found):
        programs = {name: each for site in sites for name, each in site.programs.items()}
        signals = vintage_signals(home, settings, programs.values(), season.days)
        found = [savings_of(site, program.name, season.peaks, replayed_plans(site, signals)) for site in sites]
    cards = []
    for site in sites:
        notes = [*season.load_warnings(site), *(site.load.notes if site.load else ())]
        own = [each for each in found if each.site == site.name] or [Savings(site.name, program.name, "sent", 0, 0, 0)]
        cards += [_SavingsCard(each, site.rate(program.name, season.days[-1]), notes) for each in own]
    return cards


def _peak_rows(backtest: Backtest, season: Season, walk: Walk) -> list[_Peak]:
    truth, timezone = backtest.truth, backtest.truth.calendar.program.timezone
    intervals = {i: format_instant(truth.peak_start(i), int(truth.peaks.minutes[i]), timezone) for i in season.ranks}
    covered = {i for i in season.ranks if i in walk.hours and walk.hours[i].is_curtailed[truth.holds_peak(i)].any()}
    return [
        _Peak(truth.calendar.days[i], text, truth.load[i], walk.days.get(i), i in covered)
        for i, text in intervals.items()
    ]


def _day_images(backtest: Backtest, season: Season, scores: dict[int, ScoredDay]) -> dict[str, str]:
    """Today if it has a signal, and otherwise the season's highest day that has one."""
    calendar, loads, zone = backtest.truth.calendar, np.nan_to_num(backtest.truth.load), backtest.history.zones[0]
    today = calendar.index(local_day(now(), calendar.program.timezone))
    i = max((int(i) for i in season.days if i in scores), key=lambda i: (i == today, loads[i]))
    signal = backtest.signal(i)
    assert signal, "it had one in the backtest"
    prediction, fit = signal.prediction, signal.prediction.fit
    shown = DayPlots(calendar.days[i], calendar.program.timezone, fit)
    forecast = zone.issues.forecast(i, fit.issued_at) if fit.has_forecast and fit.forecast_zone == zone.name else None
    return {
        "day_title": "Today" if i == today else "The season's highest day",
        "fan": plots.data_uri(shown.fan(prediction.scenarios, forecast.load if forecast else None, zone.actual[i])),
        "hours": plots.data_uri(shown.peak_hours(prediction.scenarios, zone.actual[i])),
        "tail": plots.data_uri(shown.tail_fit()),
        "precision": plots.data_uri(shown.precision(prediction.precisions)),
    }


def season_days(backtest: Backtest, season: Season, scores: dict[int, ScoredDay]) -> list[plots.SeasonDay]:
    """The days with a signal or a peak. One that is not over has no peak yet."""
    truth, no_ranks = backtest.truth, np.zeros(backtest.truth.calendar.program.peaks)
    return [
        plots.SeasonDay(
            day=truth.calendar.days[i],
            peak_mw=truth.load[i],
            is_cp=i in season.ranks,
            running_mw=scored.lowest_running_mw if scored else np.nan,
            p_ranks=scored.rank_probabilities if scored else no_ranks,
            p_final=scored.score.p_final if scored else np.nan,
            is_alert=scored.score.is_alert if scored else False,
        )
        for i in season.days.tolist()
        if (scored := scores.get(i)) or np.isfinite(truth.load[i])
    ]


def _season_images(backtest: Backtest, season: Season, scores: dict[int, ScoredDay]) -> dict[str, str]:
    days, widths = season_days(backtest, season, scores), {"season_wide": plots.WIDE, "season_narrow": plots.NARROW}
    return {name: plots.data_uri(plots.season(days, width)) for name, width in widths.items()}


def _record_images(figures: BacktestFigures, program: Program) -> dict[str, str]:
    if not figures["true_peaks"]:
        return {}
    seasons, name = [season for season in figures["by_season"] if season["is_scored"]], figures["strategy"]
    by_year = [strategy_named(season, name) for season in seasons]
    chosen, years, peaks = (
        strategy_named(figures, name),
        [s["year"] for s in seasons],
        [s["true_peaks"] for s in seasons],
    )
    bands = {"Enters the list": figures["reliability_running"], "Stays to the end": figures["reliability_final"]}
    drawn = {
        "years": plots.alerts_by_year(
            years, [row["alerts"] for row in by_year], [row["caught"] for row in by_year], peaks
        ),
        "curve": plots.trade_off(figures["curve"], figures["strategies"], name, peaks_per_year(program)),
        "ranks": plots.rank_errors(chosen["alert_rank_errors"], chosen["caught_rank_errors"]),
        "reliability": plots.reliability(bands),
    }
    return {key: plots.data_uri(figure) for key, figure in drawn.items()}
