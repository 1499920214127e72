"""A backtest's figures as tables for an 80-column terminal."""

from collections.abc import Iterator
from typing import Any

from cp_assets.evaluation.season_figures import Figures, strategy_named

# A title, a header and rows.
Section = tuple[str, list[str], list[list[str]]]


def show(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def _slashed(counts: Any) -> str:
    return "/".join(map(str, counts))


def headline(figures: Figures) -> str:
    chosen, years = strategy_named(figures, figures["strategy"]), [season["year"] for season in figures["by_season"]]
    delay = f", actuals {figures['actuals_delay_days']} day(s) late" if figures["actuals_delay_days"] else ""
    return (
        f"{figures['program']}{' (SIMULATED)' * figures['is_simulated']}, {years[0]}-{years[-1]}, "
        f"vintage {figures['vintage']}, model {figures['model']}{delay}\n"
        f"Strategy {chosen['name']} caught {chosen['caught']} of {figures['true_peaks']} peaks with "
        f"{show(chosen['alerts_per_season'], '.1f')} alerts a season.\n"
        f"Scored: {figures['seasons']} season(s), {figures['days']} days."
        + (f" p_final adds up to {total:.2f} a season." if (total := figures["p_final_per_season"]) else "")
    )


def sections(figures: Figures) -> Iterator[Section]:
    name = figures["strategy"]
    chosen = strategy_named(figures, name)
    yield (
        "Strategies. Colours are totals of red/orange/yellow/green.",
        ["Strategy", "Alerts/season", "Caught/season", "Missed", "Alert colours", "Caught colours"],
        [
            [
                row["name"],
                show(row["alerts_per_season"], ".1f"),
                show(row["caught_per_season"], ".2f"),
                str(len(row["missed"])),
                *(_slashed(row[key].values()) for key in ("alerts_by_color", "caught_by_color")),
            ]
            for row in figures["strategies"]
        ],
    )
    yield (
        f"The dial: what a missed peak costs, in false alerts (now {figures['miss_cost_ratio']:g})",
        ["Ratio", "Alert from", "Alerts/season", "Caught"],
        [
            [f"{p['miss_cost_ratio']:g}", f"{p['cutoff']:.1%}", f"{p['alerts_per_season']:.1f}", str(p["caught"])]
            for p in figures["curve"]
        ],
    )
    yield (
        f"Seasons, strategy {name}",
        ["Year", "Days", "Alerts", "Caught", "CRPS MW", "In 90%", "Actuals"],
        [_season_row(season, name) for season in figures["by_season"]],
    )
    yield (
        f"Peaks that strategy {name} missed",
        ["Day", "Rank", "Signal"],
        [
            [str(peak["day"]), str(peak["rank"]), peak["color"] or ("too low" if peak["had_signal"] else "none")]
            for peak in chosen["missed"]
        ],
    )
    yield (
        "Rank error of the peak hour (0: it was the likeliest hour)",
        ["", "0", "1", "2", "3", "4+"],
        [["Alerts", *map(str, chosen["alert_rank_errors"])], ["Peaks caught", *map(str, chosen["caught_rank_errors"])]],
    )
    yield (
        "True peaks inside the best window",
        [f"{hours} h" for hours, _ in enumerate(figures["window_shares"], 1)],
        [[show(share, ".0%") for share in figures["window_shares"]]],
    )
    yield (
        "The daily peak",
        ["CRPS MW", "In 50% interval", "In 90% interval"],
        [[show(figures["peak_crps_mw"], ",.0f"), *(show(figures[f"peak_coverage_{n}"], ".1%") for n in (50, 90))]],
    )
    for kind in ("final", "running"):
        yield (
            f"Reliability of p_{kind} (Brier score {show(figures[f'brier_{kind}'], '.4f')})",
            ["Band", "Days", "Forecast", "Observed"],
            [
                [f"{b['from']:.0%}-{b['to']:.0%}", str(b["days"]), f"{b['forecast']:.1%}", f"{b['observed']:.1%}"]
                for b in figures[f"reliability_{kind}"]
            ],
        )


def _season_row(season: Figures, name: str) -> list[str]:
    chosen = strategy_named(season, name)
    state = "complete" if season["is_complete"] else f"gaps on {season['days_missing']} day(s)"
    return [
        *map(str, (season["year"], season["days"], chosen["alerts"])),
        f"{chosen['caught']}/{season['true_peaks']}" if season["is_scored"] else "-",
        show(season["peak_crps_mw"], ",.0f"),
        show(season["peak_coverage_90"], ".0%"),
        state + ", NOT SCORED" * (not season["is_scored"]),
    ]
