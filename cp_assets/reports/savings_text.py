"""Savings as tables for an 80-column terminal."""

from collections.abc import Iterator, Mapping
from typing import Any

from cp_assets.evaluation.figures import BatteryFigures, Outcome
from cp_assets.evaluation.sizing import FIXED_CENTRE
from cp_assets.reports.backtest_text import Section, show

SAVINGS_HEADER = ("Site", "Program", "Basis", "kW off", "Gross $", "Costs $", "Net $")
_PLANNED_BY = {"follow": "following the day", "all_vintages": "all its programs and vintages"}


def savings_cells(row: Mapping[str, Any]) -> list[str]:
    figures = (show(row[name], ",.0f") for name in ("tag_reduction_kw", "gross_dollars", "cost_dollars", "net_dollars"))
    return [row["site"], row["program"], row["basis"], *figures]


def headline(figures: BatteryFigures, power_kw: float) -> str:
    rate, how = figures["dollars_per_kw_year"], _PLANNED_BY.get(figures["planned_by"], f"vintage {figures['vintage']}")
    return (
        f"{figures['program']}{' (SIMULATED)' * figures['is_simulated']}: "
        f"{figures['true_peaks']} peaks in {figures['seasons']} season(s)\nA replay, by {how}.\n"
        f"{power_kw:,g} kW takes {figures['tag_reduction_kw']:,.1f} kW off the tag.\n"
        f"That saves {show(figures['share_of_perfect_foresight'], '.0%')} of what perfect foresight would.\n"
        + (f"Dollars are at ${rate:,g} per kW-year." if rate else "No rate is assumed. Pass --rate for dollars.")
    )


def sections(figures: BatteryFigures, uses: str) -> Iterator[Section]:
    """`uses` is the resource's word for its full uses."""

    def cells(outcome: Outcome) -> list[str]:
        return [
            show(outcome["peak_reduction_share"], ".0%"),
            show(outcome["tag_reduction_kw"], ",.1f"),
            show(outcome["net_dollars"], ",.0f"),
            show(outcome["cycles_per_season"], ".1f"),
        ]

    def in_full(name: str, outcome: Outcome) -> list[str]:
        cover, kw, net, uses = cells(outcome)
        return [
            name,
            cover,
            kw,
            show(outcome["gross_dollars"], ",.0f"),
            show(outcome["cost_dollars"], ",.0f"),
            net,
            uses,
        ]

    header = ["Cover", "kW off", "Net $", uses]
    yield (
        "A season, on average. Cover is the share of the power given in the true peaks.",
        ["Plan", "Cover", *SAVINGS_HEADER[3:], uses],
        [
            in_full("Signals", figures),
            in_full(f"Fixed at {FIXED_CENTRE}:00, same days", figures["fixed_window"]),
            in_full("Perfect foresight", figures["perfect_foresight"]),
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
