"""One site's load from what its file holds: one meter in several parts, or several meters."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pandas as pd

from cp_assets.errors import UserError
from cp_assets.ingest.series import Series

_MOST_METERS = 200
# How far two tables of one meter may differ: as copies, and where the unit or the interval is another.
_COPY_TOLERANCE, _ROUNDED_TOLERANCE = 0.01, 0.1
_NIGHT_HOURS_UTC = range(5, 9)  # dark all over North America


@dataclass(frozen=True)
class _Meter:
    """`first` is the first of its parts. `loads` are in MW, by the start of each interval."""

    first: Series
    loads: pd.Series

    @property
    def is_energy(self) -> bool:
        return self.first.reading.unit.endswith("h")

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
        doubt = _total_among(meters) or _generator_among(meters)
        remedy = "Pass --meters all to add them up, or choose, as in --meters 1 or --meters 1,2"
        if doubt:
            remedy = f"Their sum is not the site's load, since {doubt}. Choose what the grid delivers, as in --meters 1"
        raise UserError(f"{source}: it holds {len(meters)} meters for the same times. {remedy}:{_listed(meters)}")
    chosen = _chosen(source, meters, choice)
    if total := _total_among(chosen):
        raise UserError(
            f"{source}: those meters cannot be added up, since {total}. Choose what the grid delivers, as in "
            f"--meters 1:{_listed(meters)}"
        )
    if len(chosen) > 1 and (generator := _generator_among(chosen)):
        notes.append(f"The sum may not be the site's load, since {generator}.")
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

    Parts under one name are one meter, unless different tables disagree about its load. A part with no name is a
    copy of any meter that it agrees with. Where parts overlap, the finer one counts, and then the one of energy.
    """
    meters: list[_Meter] = []
    for part in sorted(parts, key=lambda part: (not part.meter, part.meter, part.part, part.minutes)):
        new = _Meter(part, _loads(part, minutes))
        place = next((place for place, meter in enumerate(meters) if _is_same_meter(meter, new)), None)
        if place is None:
            meters.append(new)
            continue
        best, other = sorted([meters[place], new], key=lambda meter: (meter.first.minutes, not meter.is_energy))
        meters[place] = _Meter(
            replace(best.first, meter=meters[place].first.meter), best.loads.combine_first(other.loads)
        )
    return sorted(meters, key=lambda meter: meter.first.meter)


def _is_same_meter(known: _Meter, new: _Meter) -> bool:
    is_named_alike = known.first.meter == new.first.meter
    if known.first.part == new.first.part or (new.first.meter and not is_named_alike):
        return is_named_alike
    shared = _overlap(known, new)
    if shared.empty:
        return is_named_alike
    intervals = shared.floor(f"{max(known.first.minutes, new.first.minutes)}min")
    first, second = (meter.loads[shared].groupby(intervals).mean() for meter in (known, new))
    is_copy = (known.is_energy, known.first.minutes) == (new.is_energy, new.first.minutes)
    return bool(np.isclose(first, second, rtol=_COPY_TOLERANCE if is_copy else _ROUNDED_TOLERANCE).mean() >= 0.9)


def _total_among(meters: list[_Meter]) -> str | None:
    """Words that say so, if one of the meters is the sum of the others, as use is of the grid's and the sun's."""
    running = [meter.loads for meter in meters if meter.loads.any()]
    table = pd.concat(running, axis=1, sort=True).dropna() if len(running) > 2 else pd.DataFrame()
    if table.empty:
        return None
    half = table.sum(axis=1) / 2
    is_total = (np.isclose(loads, half, rtol=_COPY_TOLERANCE).mean() >= 0.9 for _, loads in table.items())
    return "one of them is the total of the others" if any(is_total) else None


def _generator_among(meters: list[_Meter]) -> str | None:
    """Words that say so, if one of the meters never draws power, or rests every night as solar panels do."""
    for meter in (meter for meter in meters if meter.loads.any()):
        at_night = meter.loads[meter.loads.index.hour.isin(_NIGHT_HOURS_UTC)]
        if (meter.loads <= 0).all() or (len(at_night) and not at_night.any()):
            return "one of them looks like generation"
    return None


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
