"""Screening a site's meter readings. A plant can really stop, so only what no plant does is set aside."""

import numpy as np
import pandas as pd

# A spike is this many times the site's high load, which is the one that this share of a file's readings stay under.
_SPIKE_FACTOR, _HIGH_SHARE = 10, 0.98
# A shorter file cannot be its own yardstick.
_FEWEST_READINGS = 12
# Exact zeros for this long are a utility's way of filling a gap, unless the site is at zero for this share of the time.
_DROPOUT_MINUTES, _USUAL_ZERO_SHARE = 24 * 60, 0.25


def flags(rows: pd.DataFrame, stored_high_kw: float | None, power_kw: float) -> pd.Series:
    """Why each reading is set aside, or None. `rows` have `minutes` and `load_kw`, and are in order."""
    size, found = rows["load_kw"].abs(), pd.Series(None, rows.index, dtype=object)
    can_judge_itself = len(rows) >= _FEWEST_READINGS or not stored_high_kw
    drawn = size[size > 0]
    own_high_kw = float(np.quantile(drawn, _HIGH_SHARE, method="lower")) if can_judge_itself and len(drawn) else 0
    found[size > _SPIKE_FACTOR * max(own_high_kw, stored_high_kw or 0, power_kw)] = "spike"
    is_zero = size == 0
    run_minutes = rows["minutes"].where(is_zero, 0).groupby((~is_zero).cumsum()).transform("sum")
    is_dropout = is_zero & (run_minutes >= _DROPOUT_MINUTES)
    is_recurring = (is_dropout & ~is_dropout.shift(fill_value=False)).sum() > 2 and is_zero.mean() >= _USUAL_ZERO_SHARE
    if not is_recurring:
        found[is_dropout] = "dropout"
    return found
