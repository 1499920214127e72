"""A backtest's figures as tables for an 80-column terminal."""

from collections.abc import Iterator

from cp_assets.evaluation.figures import BacktestFigures, CutoffPoint, HourPoint, SeasonFigures, strategy_named
from cp_assets.signals.strategies import PAPER_STRATEGIES

# A title, a header and rows.
Section = tuple[str, list[str], list[list[str]]]
_HOUR_HEADER = ["Covered", "Hours/season", "Hour from"]


def show(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def _slashed(counts: dict[str, int]) -> str:
    return "/".join(map(str, counts.values()))


def hours_in_words(hours: HourPoint, true_peaks: int) -> str:
    covered, curtailed = hours["peak_hours_covered"], show(hours["hours_per_season"], ".1f")
    return f"{covered} of {true_peaks} peak hours in {curtailed} hours curtailed a season"


def headline(figures: BacktestFigures) -> str:
    chosen, years = strategy_named(figures, figures["strategy"]), [season["year"] for season in figures["by_season"]]
    delay = f", actuals {figures['actuals_delay_days']} day(s) late" if figures["actuals_delay_days"] else ""
    when = f"{figures['lead_days']} day(s) earlier" if figures["lead_days"] else f"at vintage {figures['vintage']}"
    notice, cutoff, windows = figures["notice_minutes"], figures["hour_cutoff"], figures["alert_windows"]
    judged = when if notice is None else f"{notice} minutes before it starts"
    return "\n".join(
        [
            f"{figures['program']}{' (SIMULATED)' * figures['is_simulated']}, {years[0]}-{years[-1]}, "
            f"model {figures['model']}{delay}",
            f"Covered {hours_in_words(figures, figures['true_peaks'])}.",
            f"Each hour is judged {judged}, and curtailed "
            + (f"from a chance of {cutoff:.1%}." if cutoff else "if it is in an alert's window."),
            f"By the day, {when}: strategy {chosen['name']} caught {chosen['caught']} of {figures['true_peaks']} peaks",
            f"with {show(chosen['alerts_per_season'], '.1f')} alerts a season. Their windows held "
            f"{windows['peak_hours_covered']}, in {show(windows['hours_per_season'], '.1f')} hours a season.",
            f"Scored: {figures['seasons']} season(s), {figures['days']} days."
            + (f" p_final adds up to {total:.2f} a season." if (total := figures["p_final_per_season"]) else ""),
        ]
    )


def _hour_cells(point: CutoffPoint) -> list[str]:
    return [str(point["peak_hours_covered"]), show(point["hours_per_season"], ".1f"), f"{point['hour_cutoff']:.1%}"]


def sections(figures: BacktestFigures, all_strategies: bool) -> Iterator[Section]:
    name = figures["strategy"]
    chosen = strategy_named(figures, name)
    others = [row for row in figures["strategies"] if row is not chosen]
    shown = [chosen, *(row for row in others if all_strategies or row["name"] not in PAPER_STRATEGIES)]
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
            for row in shown
        ],
    )
    yield (
        f"The dial: what a missed peak costs, in false alerts (now {figures['miss_cost_ratio']:g})",
        ["Ratio", *_HOUR_HEADER, "Caught", "Alerts/season", "Alert from"],
        [
            [
                f"{p['miss_cost_ratio']:g}",
                *_hour_cells(p),
                str(p["caught"]),
                f"{p['alerts_per_season']:.1f}",
                f"{p['cutoff']:.1%}",
            ]
            for p in figures["curve"]
        ],
    )
    yield "At other hourly cut-offs", _HOUR_HEADER, [_hour_cells(point) for point in figures["hour_curve"]]
    yield (
        f"Seasons, strategy {name}",
        ["Year", "Covered", "Hours", "Caught", "Alerts", "Days", "CRPS MW", "In 90%", "Actuals"],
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
    def of_peaks(count: int) -> str:
        return f"{count}/{season['true_peaks']}" if season["is_scored"] else "-"

    chosen = strategy_named(season, name)
    state = "not over" if season["days_to_come"] else "complete"
    if season["days_missing"]:
        state = f"gaps on {season['days_missing']} day(s)"
    return [
        str(season["year"]),
        of_peaks(season["peak_hours_covered"]),
        show(season["hours_per_season"], ".0f"),
        of_peaks(chosen["caught"]),
        *map(str, (chosen["alerts"], season["days"])),
        show(season["peak_crps_mw"], ",.0f"),
        show(season["peak_coverage_90"], ".0%"),
        state + ", NOT SCORED" * (not season["is_scored"]),
    ]
