"""One site's load from what its file holds: one meter in several parts, or several meters."""

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pandas as pd

from cp_assets.errors import UserError
from cp_assets.ingest.series import Series

_MOST_METERS = 200


@dataclass(frozen=True)
class _Meter:
    """`first` is the first of its parts. `loads` are in MW, by the start of each interval."""

    first: Series
    loads: pd.Series

    def describe(self) -> str:
        """Enough to find it in the file, without its number."""
        place = f"'{self.first.reading.load_column}' from line {int(self.first.rows.index.min())}"
        return f"{place} of {self.first.source}, up to {1000 * self.loads.max():,.1f} kW"


def combine_meters(source: str, parts: list[Series], choice: str | None) -> Series:
    """`choice` is "all" or numbers such as "1,3". It is needed where meters run at the same time."""
    minutes = int(np.gcd.reduce([part.minutes for part in parts]))
    notes = [note for part in parts for note in part.notes]
    if conflicts := sum(part.rows.loc[part.rows["is_conflicting"], "interval_start"].nunique() for part in parts):
        notes.append(f"{conflicts} time(s) have two different loads. The lower was taken.")
    meters = _meters(parts, minutes)
    if len(meters) > _MOST_METERS:
        raise UserError(f"{source}: it holds over {_MOST_METERS} meters. Keep only the site's.")
    if choice is None and any(_overlap(*pair).size for pair in combinations(meters, 2)):
        raise UserError(
            f"{source}: it holds {len(meters)} meters for the same times. Pass --meters all to add them up, or "
            f"choose, as in --meters 1 or --meters 1,2:{_listed(meters)}"
        )
    chosen = _chosen(source, meters, choice)
    if len(meters) > 1:
        notes.append(f"The load is the sum of {len(chosen)} of the file's {len(meters)} meters, each while it ran.")
    loads = _added_up(chosen, notes)
    if loads.empty:
        raise UserError(f"{source}: at no time do all its meters have a reading. Choose one, as in --meters 1.")
    if negative := (loads < 0).sum():
        notes.append(f"{negative:,} load(s) are below zero. Nothing can be cut at those times.")
    rows = pd.DataFrame({"issued_at": pd.NaT, "interval_start": loads.index, "load_mw": loads.to_numpy()})
    rows = rows.assign(interval_minutes=minutes, is_conflicting=False)
    return replace(chosen[0].first, source=source, rows=rows, notes=tuple(dict.fromkeys(notes)), meter="")


def _loads(part: Series, minutes: int) -> pd.Series:
    """A longer interval's mean power stands for each of the shorter ones in it."""
    loads = part.rows.groupby("interval_start")["load_mw"].min()
    return pd.concat([loads.shift(offset, freq="min") for offset in range(0, part.minutes, minutes)])


def _overlap(first: _Meter, second: _Meter) -> pd.Index:
    return first.loads.index.intersection(second.loads.index)


def _meters(parts: list[Series], minutes: int) -> list[_Meter]:
    """In the order of their names, which stays the same from one download to the next.

    Parts under one name, or none, are one meter unless different sheets or files disagree about its load.
    """
    by_name: dict[str, list[_Meter]] = defaultdict(list)
    for part in sorted(parts, key=lambda part: (part.meter, part.part, part.minutes)):
        new, alike = _Meter(part, _loads(part, minutes)), by_name[part.meter]
        for place, meter in enumerate(alike):
            shared = _overlap(meter, new)
            is_same = np.isclose(meter.loads[shared], new.loads[shared], rtol=0.01)
            if meter.first.part == part.part or is_same.sum() >= 0.9 * len(shared):
                alike[place] = _Meter(meter.first, meter.loads.combine_first(new.loads))
                break
        else:
            alike.append(new)
    return [meter for alike in by_name.values() for meter in alike]


def _listed(meters: list[_Meter]) -> str:
    return "".join(f"\n  {number}: {meter.describe()}" for number, meter in enumerate(meters, start=1))


def _chosen(source: str, meters: list[_Meter], choice: str | None) -> list[_Meter]:
    if choice in (None, "all"):
        return meters
    numbers = sorted({int(number) for number in str(choice).split(",")})
    if not 1 <= numbers[0] <= numbers[-1] <= len(meters):
        raise UserError(f"{source}: --meters takes places in this list, not the meters' own numbers:{_listed(meters)}")
    return [meters[number - 1] for number in numbers]


def _added_up(meters: list[_Meter], notes: list[str]) -> pd.Series:
    """A time is left out if a meter misses it between its own first reading and its last."""
    table = pd.concat([meter.loads for meter in meters], axis=1, ignore_index=True, sort=True)
    is_shared = (table.notna().sum(axis=1) > 1).any()
    is_missing = (table.isna() & table.ffill().notna() & table.bfill().notna()).any(axis=1) & is_shared
    if is_missing.any():
        notes.append(f"{is_missing.sum():,} time(s) at which a meter has no reading were left out.")
    return table[~is_missing].sum(axis=1)
