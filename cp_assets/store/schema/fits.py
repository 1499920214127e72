"""The model's stages."""

from cp_assets.store.schema.columns import (
    DAY,
    ISSUED,
    PART,
    PROGRAM,
    SIGNAL,
    SIGNAL_KEY,
    VARIABLE,
    VINTAGE,
    ZONE,
)
from cp_assets.store.schema.table import table

DEVIATIONS = table(
    "deviations",
    "One row per program, zone, day and vintage: the forecast chosen, and how far off it was.",
    "program zone day vintage",
    program=PROGRAM,
    zone=ZONE,
    day=DAY,
    vintage=VINTAGE,
    issued_at=ISSUED,
    forecast_mw=("DOUBLE[]", "By clock hour, 00:00 first. NULL before the vintage's first hour."),
    deviation_mw=("DOUBLE[]", "Actual minus forecast, by clock hour. NULL until the actual is known."),
    coming_peaks_mw=("DOUBLE[]", "Peaks forecast for the next six days, as known at the issue time."),
)

FITS = table(
    "fits",
    "One row per signal: what its scenarios start from. Written with `marginals`.",
    SIGNAL_KEY,
    **SIGNAL,
    forecast_zone=("VARCHAR", "The zone whose forecast was used: the program's own, or its parent."),
    issued_at=ISSUED,
    first_hour=("INTEGER", "First clock hour that the vintage covers."),
    training_days=("INTEGER", "Earlier days that the deviations were fitted on."),
    penalty=("DOUBLE", "Penalty of the graphical lasso."),
    seed=("BIGINT", "Random seed, from the program, day and vintage."),
    forecast_peak_mw=("DOUBLE", "The operator's figure for the day's peak. A parent's is scaled to the zone."),
    center_mw=("DOUBLE[]", "What deviations are added to, by clock hour: the forecast, which `adaptive` corrects."),
    coming_ratios=("DOUBLE[]", "Each of the next six days' forecast peak, over this day's."),
    observed_mw=("DOUBLE[]", "The program zone's actuals in the hours over by the issue time."),
    forecast_zone_observed_mw=("DOUBLE[]", "The same for the forecast zone."),
    note=("VARCHAR", "A reason for caution, if any."),
)

MARGINALS = table(
    "marginals",
    "One row per signal, part and hour: an empirical body with a Pareto tail on each side.",
    f"{SIGNAL_KEY} part variable",
    **SIGNAL,
    part=PART,
    variable=VARIABLE,
    hour=("INTEGER", "Clock hour at which the variable's interval starts."),
    knots_mw=("DOUBLE[]", "Quantiles from 15% to 85%, in steps of 2%."),
    lower_shape=("DOUBLE", "Shape of the Pareto tail below the first knot."),
    lower_scale_mw=("DOUBLE", "Its scale."),
    upper_shape=("DOUBLE", "Shape of the Pareto tail above the last knot."),
    upper_scale_mw=("DOUBLE", "Its scale."),
    score_correlations=("DOUBLE[]", "Correlation of its normal scores with those of each variable."),
)

PRECISION_MATRICES = table(
    "precision_matrices",
    "One row per signal, part and matrix row: the graphical lasso's precision of the normal scores.",
    f"{SIGNAL_KEY} part variable",
    **SIGNAL,
    part=PART,
    variable=VARIABLE,
    entries=("DOUBLE[]", "The row of the matrix."),
)

SCENARIO_BATCHES = table(
    "scenario_batches",
    "One row per signal and scenario: a possible load curve for the day.",
    f"{SIGNAL_KEY} scenario",
    **SIGNAL,
    scenario=("INTEGER", "Scenario number, from 0."),
    load_mw=("FLOAT[]", "Each of the day's 23, 24 or 25 hours. NULL for an earlier hour that is unknown."),
)
