"""Fits and precision matrices as table rows, and back."""

from collections import defaultdict
from datetime import date

import numpy as np
import pyarrow as pa

from cp_assets.model.arrays import Floats
from cp_assets.model.day.fit import Copula, Fit
from cp_assets.model.stats.marginals import Marginals
from cp_assets.store import blocks
from cp_assets.store.blocks import Block
from cp_assets.store.database.warehouse import Connection
from cp_assets.store.schema import FITS, MARGINALS, PRECISION_MATRICES
from cp_assets.store.scope import Scope

DayKey = tuple[date, str]  # the day and the vintage

# Field by column.
_FIT = {
    name: name for name in ("forecast_zone", "first_hour", "training_days", "penalty", "seed", "issued_at", "as_of")
}
_FIT["forecast_peak_mw"] = "forecast_peak"
_FIT_ARRAYS = {f"{name}_mw": name for name in ("center", "observed", "forecast_zone_observed")}
_FIT_ARRAYS["coming_ratios"] = "coming_ratios"
_MARGINALS = {
    "knots_mw": "knots",
    "lower_shape": "lower_shape",
    "lower_scale_mw": "lower_scale",
    "upper_shape": "upper_shape",
    "upper_scale_mw": "upper_scale",
}


def fit_block(fit: Fit) -> Block:
    values = {column: getattr(fit, field) for column, field in (_FIT | _FIT_ARRAYS).items()}
    return values | {"note": fit.note or None}


def marginal_blocks(fit: Fit) -> list[Block]:
    result: list[Block] = []
    for part, copula in fit.parts.items():
        variables = np.arange(len(copula.correlation))
        result.append(
            {column: getattr(copula.marginals, field) for column, field in _MARGINALS.items()}
            | {"part": part, "variable": variables, "hour": (variables - len(variables)) % 24}
            | {"score_correlations": copula.correlation}
        )
    return result


def precision_blocks(precisions: dict[str, Floats]) -> list[Block]:
    return [
        {"part": part, "variable": np.arange(len(matrix)), "entries": matrix} for part, matrix in precisions.items()
    ]


def read_fits(con: Connection, scope: Scope) -> dict[DayKey, Fit]:
    return fits_of(blocks.fetch(con, FITS, scope), blocks.fetch(con, MARGINALS, scope))


def read_precisions(con: Connection, scope: Scope) -> dict[DayKey, dict[str, Floats]]:
    return precisions_of(blocks.fetch(con, PRECISION_MATRICES, scope))


def fits_of(fit_rows: pa.Table, marginal_rows: pa.Table) -> dict[DayKey, Fit]:
    parts: dict[DayKey, dict[str, Copula]] = defaultdict(dict)
    stored = blocks.grouped(marginal_rows, "day", "vintage", "part")
    for (day, vintage, part), block in stored.items():
        marginals = Marginals(**{field: block[column] for column, field in _MARGINALS.items()})
        parts[day, vintage][part] = Copula(marginals, block["score_correlations"])
    fits = {}
    for row in fit_rows.to_pylist():
        values = {field: row[column] for column, field in _FIT.items()}
        values |= {field: np.array(row[column], dtype=float) for column, field in _FIT_ARRAYS.items()}
        values |= {
            "issued_at": row["issued_at"].timestamp() if row["issued_at"] else np.nan,
            "forecast_peak": row["forecast_peak_mw"] or np.nan,
            "as_of": row["as_of"].timestamp(),
            "note": row["note"] or "",
        }
        fits[row["day"], row["vintage"]] = Fit(**values, parts=parts[row["day"], row["vintage"]])
    return fits


def precisions_of(rows: pa.Table) -> dict[DayKey, dict[str, Floats]]:
    precisions: dict[DayKey, dict[str, Floats]] = {}
    stored = blocks.grouped(rows, "day", "vintage", "part")
    for (day, vintage, part), block in stored.items():
        precisions.setdefault((day, vintage), {})[part] = block["entries"]
    return precisions
