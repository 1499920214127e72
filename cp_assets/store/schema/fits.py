"""The model's stages."""

from typing import Annotated, TypedDict

from cp_assets.store.schema.columns import (
    SIGNAL_KEY,
    AsOf,
    IssuedAt,
    LocalDay,
    Part,
    ProgramName,
    SignalKey,
    UsedIssue,
    Variable,
    VintageName,
    ZoneName,
)
from cp_assets.store.schema.table import Table


class DeviationRow(TypedDict):
    """One row per program, zone, materialized day and vintage: the forecast, and how far off it was."""

    program: ProgramName
    zone: ZoneName
    day: LocalDay
    vintage: VintageName
    issued_at: IssuedAt
    forecast_mw: Annotated[list[float], "By clock hour, 00:00 first. NULL before the first hour that is modelled."]
    deviation_mw: Annotated[list[float], "Actual minus forecast, by clock hour. NULL until the actual is known."]
    coming_peaks_mw: Annotated[list[float], "Peaks forecast for the next six days, as known at the issue time."]


DEVIATIONS = Table("deviations", DeviationRow, "program zone day vintage")


class FitRow(SignalKey):
    """One row per signal: what its scenarios start from. Written with `marginals`."""

    forecast_zone: Annotated[str, "The zone whose forecast was used: the program's own, or one above it."]
    issued_at: UsedIssue
    first_hour: Annotated[int, "First clock hour whose error is modelled."]
    training_days: Annotated[int, "Earlier days that the deviations were fitted on."]
    penalty: Annotated[float, "Penalty of the graphical lasso."]
    seed: Annotated[int, "Random seed, from the program, day and vintage.", "BIGINT"]
    forecast_peak_mw: Annotated[
        float | None, "The operator's figure for the day's peak. A parent's is scaled to the zone."
    ]
    center_mw: Annotated[
        list[float], "What deviations are added to, by clock hour: the forecast, which `adaptive` corrects."
    ]
    coming_ratios: Annotated[list[float], "Each of the next six days' forecast peak, over this day's."]
    observed_mw: Annotated[list[float], "The program zone's actuals in the hours over by `as_of`."]
    forecast_zone_observed_mw: Annotated[list[float], "The same for the forecast zone."]
    note: Annotated[str | None, "A reason for caution, if any."]
    as_of: AsOf


FITS = Table("fits", FitRow, SIGNAL_KEY)


class MarginalRow(SignalKey):
    """One row per signal, part and hour: an empirical body with a Pareto tail on each side."""

    part: Part
    variable: Variable
    hour: Annotated[int, "Clock hour at which the variable's interval starts."]
    knots_mw: Annotated[list[float], "Quantiles from 15% to 85%, in steps of 2%."]
    lower_shape: Annotated[float, "Shape of the Pareto tail below the first knot."]
    lower_scale_mw: Annotated[float, "Its scale."]
    upper_shape: Annotated[float, "Shape of the Pareto tail above the last knot."]
    upper_scale_mw: Annotated[float, "Its scale."]
    score_correlations: Annotated[list[float], "Correlation of its normal scores with those of each variable."]


MARGINALS = Table("marginals", MarginalRow, f"{SIGNAL_KEY} part variable")


class PrecisionRow(SignalKey):
    """One row per signal, part and matrix row: the graphical lasso's precision of the normal scores."""

    part: Part
    variable: Variable
    entries: Annotated[list[float], "The row of the matrix."]


PRECISION_MATRICES = Table("precision_matrices", PrecisionRow, f"{SIGNAL_KEY} part variable")


class ScenarioRow(SignalKey):
    """One row per signal and scenario: a possible load curve for the day."""

    scenario: Annotated[int, "Scenario number, from 0."]
    load_mw: Annotated[
        list[float], "Each of the day's 23, 24 or 25 hours. NULL for an earlier hour that is unknown.", "FLOAT[]"
    ]


SCENARIO_BATCHES = Table("scenario_batches", ScenarioRow, f"{SIGNAL_KEY} scenario")
