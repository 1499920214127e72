"""What every parser returns: one zone's actuals or forecasts."""

from dataclasses import dataclass

import pandas as pd

from cp_assets.sources.sheet import Sheet


@dataclass(frozen=True)
class Series:
    """`rows` has the columns issued_at (NaT for actuals), interval_start, interval_minutes and load_mw."""

    source: str
    zone: str
    rows: pd.DataFrame
    notes: tuple[str, ...]

    @property
    def kind(self) -> str:
        return "forecast" if self.rows["issued_at"].notna().any() else "actual"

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


def make_series(
    sheet: Sheet, zone: str, starts: pd.Series, minutes: int, loads: pd.Series, issued: pd.Series | None
) -> Series:
    """Rows without a load are dropped, and so are exact repeats. Instants are seconds since 1970."""
    rows = pd.DataFrame({"interval_start": starts, "interval_minutes": minutes, "load_mw": loads})
    rows = rows.assign(issued_at=float("nan") if issued is None else issued).dropna(subset="load_mw")
    notes = [f"{blanks} blank value(s) were left out."] if (blanks := len(loads) - len(rows)) else []
    rows = rows.drop_duplicates()
    if rows.empty:
        raise sheet.error("it has no load values. Download or save it again.")
    is_repeat = rows.duplicated(["issued_at", "interval_start"])
    if is_repeat.any():
        raise sheet.error("this time already has a different load. Remove one of the two.", is_repeat.idxmax())
    for name in ("issued_at", "interval_start"):
        rows[name] = pd.to_datetime(rows[name], unit="s", utc=True).dt.as_unit("us")
    return Series(sheet.name, zone, rows, (*sheet.notes, *notes))
