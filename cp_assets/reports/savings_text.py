"""A battery backtest's figures as tables for an 80-column terminal."""

from collections.abc import Iterator

from cp_assets.evaluation.figures import BatteryFigures, Outcome
from cp_assets.evaluation.savings import FIXED_CENTRE
from cp_assets.reports.backtest_text import Section, show


def headline(figures: BatteryFigures, power_kw: float) -> str:
    rate = figures["dollars_per_kw_year"]
    return (
        f"{figures['program']}{' (SIMULATED)' * figures['is_simulated']}, vintage {figures['vintage']}: "
        f"{figures['true_peaks']} peaks in {figures['seasons']} season(s)\n"
        f"{power_kw:,g} kW takes {figures['tag_reduction_kw']:,.1f} kW off the tag.\n"
        f"That saves {show(figures['share_of_perfect_foresight'], '.0%')} of what perfect foresight would.\n"
        + (
            f"Dollars are at ${rate:,g} per kW-year, less wear."
            if rate
            else "No rate is assumed. Pass --rate for dollars."
        )
    )


def sections(figures: BatteryFigures) -> Iterator[Section]:
    def cells(outcome: Outcome) -> list[str]:
        return [
            show(outcome["peak_reduction_share"], ".0%"),
            show(outcome["tag_reduction_kw"], ",.1f"),
            show(outcome["dollars_per_season"], ",.0f"),
            show(outcome["cycles_per_season"], ".1f"),
        ]

    header = ["Cover", "kW off", "$/season", "Cycles"]
    yield (
        "A season, on average. Cover is the share of the power given in the true peaks.",
        ["Plan", *header],
        [
            ["Signals", *cells(figures)],
            [f"Fixed window around {FIXED_CENTRE}:00, same days", *cells(figures["fixed_window"])],
            ["Perfect foresight", *cells(figures["perfect_foresight"])],
        ],
    )
    yield (
        "Sizing, at the same power",
        ["Hours", "kWh", *header, "Of perfect", "Fixed cover"],
        [
            [
                *(str(size["hours"]), f"{size['energy_kwh']:,.0f}", *cells(size)),
                *(
                    show(size["share_of_perfect_foresight"], ".0%"),
                    f"{size['fixed_window']['peak_reduction_share']:.0%}",
                ),
            ]
            for size in figures["sizing"]
        ],
    )
