"""What every parser returns: one zone's actuals or forecasts."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from cp_assets.errors import UserError
from cp_assets.ingest.decode.intervals import Intervals, local_days, localize
from cp_assets.ingest.decode.sheet import Sheet
from cp_assets.programs.clock import SECONDS_PER_DAY
from cp_assets.programs.rules import LAST_MINUTE

_KEY = ["issued_at", "interval_start"]
# Two values for one time conflict if they differ by more than rounding.
_ROUNDING = 1e-4
# More conflicts than both this share of the rows and this count are two series, not a few slips.
_MOST_CONFLICTS, _MOST_METER_CONFLICTS = (0.25, 48), (0.02, 8)


class SeveralLoads(UserError):
    """A table gives many of its times more than one load."""


@dataclass(frozen=True)
class Reading:
    """How a series was read, in words for the user."""

    time_columns: str
    clock: str
    load_column: str
    unit: str


@dataclass(frozen=True)
class Series:
    """`rows` has the columns of the table `readings` from issued_at (NaT for actuals) to is_conflicting.

    They are indexed by line. In a meter file, `meter` tells the meters apart and is never shown, and `part`
    numbers the sheet or file that it came from, and then the table within that.
    """

    source: str
    zone: str
    rows: pd.DataFrame
    notes: tuple[str, ...]
    reading: Reading
    meter: str = field(default="", repr=False)
    part: tuple[int, ...] = ()

    @property
    def kind(self) -> str:
        return "forecast" if pd.notna(self.rows["issued_at"].iloc[0]) else "actual"

    @property
    def start(self) -> pd.Timestamp:
        return self.rows["interval_start"].min()

    @property
    def end(self) -> pd.Timestamp:
        return self.rows["interval_start"].max() + pd.Timedelta(minutes=self.minutes)

    @property
    def minutes(self) -> int:
        return int(self.rows["interval_minutes"].iloc[0])

    @property
    def gaps(self) -> int:
        """Breaks between the first interval and the last."""
        steps = self.rows["interval_start"].drop_duplicates().sort_values().diff()
        return int((steps > pd.Timedelta(minutes=self.minutes)).sum())


@dataclass(frozen=True)
class Issue:
    """When a forecast was issued: one instant, or one for each row."""

    at: pd.Series | float
    is_assumed: bool = False

    @classmethod
    def usual(cls, sheet: Sheet, zone: str, intervals: Intervals, days_before: int = 1) -> "Issue":
        """Each day's forecast, at the zone's `usual_issue_time` on an earlier day."""
        catalogue = sheet.hints.catalogue
        clock = catalogue.zones[zone].usual_issue_time if zone in catalogue.zones else LAST_MINUTE
        return cls.at_clock(intervals.starts, catalogue.timezone_of(zone), clock, days_before)

    @classmethod
    def at_clock(cls, starts: pd.Series, timezone: str, clock: str, days_before: int = 1) -> "Issue":
        wall = (
            local_days(starts, timezone) - days_before * SECONDS_PER_DAY + pd.Timedelta(f"{clock}:00").total_seconds()
        )
        return cls(localize(wall, timezone), is_assumed=True)

    def earliest(self) -> "Issue":
        """For a file that is one issue, whatever days it covers."""
        return replace(self, at=float(np.min(self.at)))


def make_series(
    sheet: Sheet,
    zone: str,
    intervals: Intervals,
    loads: pd.Series,
    issue: Issue | None = None,
    status: pd.Series | str = "final",
    unit: str = "MW",
) -> list[Series]:
    """One series, or none if every load is blank. Only the lines in `loads` are taken.

    `loads` is in MW, and named for its column. `unit` is the one that the file had.
    """
    rows = loads.rename("load_mw").to_frame()
    rows = rows.assign(issued_at=issue.at if issue else float("nan"), interval_start=intervals.starts, status=status)
    rows = rows.dropna(subset=["load_mw", "interval_start"])
    if rows.empty:
        return []
    notes = [f"{blanks} blank value(s) were left out."] if (blanks := loads.isna().sum()) else []
    if issue and issue.is_assumed:
        notes.append("The file gives no issue time, so the usual one is assumed.")
    rows["is_conflicting"] = False
    if rows.duplicated(_KEY).any():
        rows = _without_repeats(sheet, rows)
    for name in _KEY:
        rows[name] = pd.to_datetime(rows[name], unit="s", utc=True).dt.as_unit("us")
    rows = rows.assign(interval_minutes=intervals.minutes, is_issue_time_assumed=bool(issue and issue.is_assumed))
    reading = Reading(intervals.columns, intervals.clock, sheet.shown(str(loads.name)), unit)
    return [Series(sheet.name, zone, rows, tuple(notes), reading)]


def _without_repeats(sheet: Sheet, rows: pd.DataFrame) -> pd.DataFrame:
    """A value given twice counts once. Values that disagree are all kept, and marked."""
    rows = rows.drop_duplicates([*_KEY, "load_mw"], keep="last")
    loads = rows.groupby(_KEY, dropna=False)["load_mw"]
    is_conflicting = loads.transform("max") - loads.transform("min") > _ROUNDING * loads.transform("max").abs()
    share, count = _MOST_METER_CONFLICTS if sheet.hints.is_meter else _MOST_CONFLICTS
    if is_conflicting.sum() > max(share * len(rows), count):
        problem = (
            "this time and many others have more than one load. Keep one series, or add a column named "
            f"{'meter' if sheet.hints.is_meter else 'zone or type'}. If the time of day is in another column, "
            "name that time."
        )
        raise SeveralLoads(str(sheet.error(problem, is_conflicting.idxmax())))
    return rows.assign(is_conflicting=is_conflicting)[is_conflicting | ~rows.duplicated(_KEY, keep="last")]


def sum_parts(
    sheet: Sheet,
    intervals: Intervals,
    areas: pd.Series,
    loads: pd.Series,
    zones: Mapping[str, Sequence[Sequence[str]]],
    issue: Issue | None = None,
    status: pd.Series | str = "final",
) -> list[Series]:
    """Each zone as the sum of its areas, only where every one has a load.

    `zones` gives the ways to make up each zone. At each time, the first that is whole counts.
    """
    long = pd.DataFrame({"issue": issue.at if issue else 0, "start": intervals.starts, "area": areas, "load": loads})
    long = long.assign(status=status, line=long.index, is_unsure=lambda rows: rows["status"] != "final")
    long = long.drop_duplicates(["issue", "start", "area", "load"])
    long["copy"] = long.groupby(["issue", "start", "area"]).cumcount()
    wide = long.pivot(index=["issue", "start", "copy"], columns="area", values=["load", "is_unsure"])
    if long["copy"].any():  # a second value for one area makes a second total, which conflicts with the first
        wide = wide.astype(float).groupby(level=["issue", "start"]).ffill()
    lines = long.groupby(["issue", "start", "copy"])["line"].first().reindex(wide.index).to_numpy()
    keys = wide.index.to_frame().set_axis(lines)
    parts, is_unsure = (wide[name].set_axis(lines).astype(float) for name in ("load", "is_unsure"))
    unsure = next(iter(long.loc[long["is_unsure"], "status"]), "final")
    found, partial = [], []
    wanted = {zone: ways for zone, ways in zones.items() if zone in sheet.hints.wanted_zones}
    for zone, ways in (wanted or zones).items():
        total, doubt = pd.Series(float("nan"), lines), pd.Series(False, lines)
        for way in (list(way) for way in ways if set(way) <= set(parts)):
            whole = parts[way[0]] if len(way) == 1 else parts[way].where(parts[way] > 0).sum(axis=1, skipna=False)
            total, doubt = total.fillna(whole), doubt.mask(total.isna(), is_unsure[way].any(axis=1))
        total = total.rename(loads.name)
        timing = (replace(intervals, starts=keys["start"]), total, issue and replace(issue, at=keys["issue"]))
        found += make_series(sheet, zone, *timing, doubt.map({True: unsure, False: "final"}))
        if total.isna().all() and any(area in parts for way in ways for area in way):
            partial.append(zone)
    if partial:
        sheet.note(f"Not stored, since some of their areas are missing: {', '.join(partial)}.")
    return found


def disagree(first: Series, second: Series) -> bool:
    """Whether they give different loads for some time."""
    both = first.rows.merge(second.rows, on=_KEY).query("not (is_conflicting_x or is_conflicting_y)")
    return not np.allclose(both["load_mw_x"], both["load_mw_y"], rtol=_ROUNDING, atol=0)


def merge(source: str, found: Iterable[Series]) -> list[Series]:
    """One series for each zone, kind and interval length. Where an archive's files overlap, the later one counts."""
    groups: dict[tuple[str, str, int], list[Series]] = {}
    for series in found:
        groups.setdefault((series.zone, series.kind, series.minutes), []).append(series)
    merged = []
    for group in groups.values():
        rows = pd.concat([series.rows for series in group], ignore_index=True)
        notes = [note for series in group for note in series.notes]
        if len(group) > 1:
            distinct = rows.drop_duplicates([*_KEY, "load_mw"], keep="last")
            rows = rows[rows["is_conflicting"] | ~rows.duplicated(_KEY, keep="last")]
            if len(distinct) > len(rows):
                notes.append(f"{len(distinct) - len(rows):,} value(s) gave way to those of a later file in it.")
        merged.append(replace(group[0], source=source, rows=rows, notes=tuple(dict.fromkeys(notes))))
    return merged
