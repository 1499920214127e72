"""A day's signal as the rows of each stage's tables."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cp_assets.signals.signal import Signal, signal_cells
from cp_assets.stages import fit_rows
from cp_assets.store import schema
from cp_assets.store.blocks import Block
from cp_assets.store.schema.table import Table

# The tables that each stage of a prediction replaces, a chunk of days at a time.
TABLES_OF_STAGE: dict[str, tuple[Table[Any], ...]] = {
    "marginals": (schema.MARGINALS, schema.FITS, schema.SKIPPED_DAYS),
    "precision_matrices": (schema.PRECISION_MATRICES,),
    "scenario_batches": (schema.SCENARIO_BATCHES,),
    "peak_hour_probabilities": (schema.PEAK_HOUR_PROBABILITIES,),
    "cp_signals": (schema.CP_SIGNALS,),
    "scores": (schema.SIGNAL_SCORES,),
}


def signal_blocks(signal: Signal) -> Iterator[tuple[Table[Any], Block]]:
    """Each block lacks only its key."""
    prediction, chances = signal.prediction, signal.prediction.chances
    yield schema.FITS, fit_rows.fit_block(prediction.fit)
    yield from ((schema.MARGINALS, block) for block in fit_rows.marginal_blocks(prediction.fit))
    yield from ((schema.PRECISION_MATRICES, block) for block in fit_rows.precision_blocks(prediction.precisions))
    yield schema.SCENARIO_BATCHES, {"scenario": np.arange(len(prediction.scenarios)), "load_mw": prediction.scenarios}
    hours = {
        "interval_start": prediction.calendar.starts(prediction.i),
        "probability": chances.peaks.hour_probabilities,
        "p_final": chances.final.hour_probabilities if chances.final else np.nan,
    }
    yield schema.PEAK_HOUR_PROBABILITIES, hours
    yield schema.CP_SIGNALS, signal_cells(signal)
