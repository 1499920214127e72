"""A backtest's figures as tables for an 80-column terminal."""

from collections.abc import Iterator

from cp_assets.evaluation.figures import BacktestFigures, SeasonFigures, strategy_named

# A title, a header and rows.
Section = tuple[str, list[str], list[list[str]]]


def show(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def _slashed(counts: dict[str, int]) -> str:
    return "/".join(map(str, counts.values()))


def headline(figures: BacktestFigures) -> str:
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


def sections(figures: BacktestFigures) -> Iterator[Section]:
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
                *map(_slashed, (row["alerts_by_color"], row["caught_by_color"])),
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
    coverages = (figures["peak_coverage_50"], figures["peak_coverage_90"])
    yield (
        "The daily peak",
        ["CRPS MW", "In 50% interval", "In 90% interval"],
        [[show(figures["peak_crps_mw"], ",.0f"), *(show(share, ".1%") for share in coverages)]],
    )
    for kind, brier, bands in (
        ("final", figures["brier_final"], figures["reliability_final"]),
        ("running", figures["brier_running"], figures["reliability_running"]),
    ):
        yield (
            f"Reliability of p_{kind} (Brier score {show(brier, '.4f')})",
            ["Band", "Days", "Forecast", "Observed"],
            [
                [f"{b['from']:.0%}-{b['to']:.0%}", str(b["days"]), f"{b['forecast']:.1%}", f"{b['observed']:.1%}"]
                for b in bands
            ],
        )


def _season_row(season: SeasonFigures, name: str) -> list[str]:
    chosen = strategy_named(season, name)
    state = "not over" if season["days_to_come"] else "complete"
    if season["days_missing"]:
        state = f"gaps on {season['days_missing']} day(s)"
    return [
        *map(str, (season["year"], season["days"], chosen["alerts"])),
        f"{chosen['caught']}/{season['true_peaks']}" if season["is_scored"] else "-",
        show(season["peak_crps_mw"], ",.0f"),
        show(season["peak_coverage_90"], ".0%"),
        state + ", NOT SCORED" * (not season["is_scored"]),
    ]
