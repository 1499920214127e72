"""A table of text cells, whatever kind of file it came from."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import pandas as pd

from cp_assets.errors import NoLoads, UserError
from cp_assets.ingest.files.hints import Hints
from cp_assets.programs.catalogue import simplify

MAX_COLUMNS = 500
_HEADER_SEARCH_LINES = 40
_MARGIN_LINES = 5


@dataclass(frozen=True)
class Sheet:
    """`cells` is indexed by line number. `notes` collects what the user should know about the reading."""

    name: str
    cells: pd.DataFrame
    hints: Hints
    delimiter: str = ""
    is_records: bool = False  # JSON or XML, where a "line" is a record
    labels: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, name: str, cells: pd.DataFrame, hints: Hints, delimiter: str = "", is_records: bool = False) -> "Sheet":
        """Trim the cells, number the lines, and drop the empty ones."""
        if cells.shape[1] > MAX_COLUMNS:
            raise UserError(f"{name}: it has over {MAX_COLUMNS} columns. Keep only the times and the loads.")
        cells = cells.astype("str").fillna("").set_axis(pd.RangeIndex(len(cells)) + (not is_records))
        cells = cells.apply(lambda column: column.str.strip(" \t\r\n\xa0\u202f\u200b\ufeff\x1a'"))
        return cls(name, cells[(cells != "").any(axis=1)], hints, delimiter, is_records)

    def __getitem__(self, column: str) -> pd.Series:
        return self.cells[column]

    def __contains__(self, column: str) -> bool:
        return column in self.cells

    def column(self, *spellings: str) -> str:
        """The first of the spellings that the sheet has."""
        for name in spellings:
            if name in self:
                return name
        raise self.error(f"the column {spellings[0]} is missing. Download the file again, with all its columns.")

    def where(self, is_kept: pd.Series) -> "Sheet":
        return replace(self, cells=self.cells[is_kept])

    def with_column(self, name: str, cells: pd.Series) -> "Sheet":
        return replace(self, cells=self.cells.assign(**{name: cells}))

    def on_clock(self, timezone: str, *, hour_ending: bool | None = False) -> "Sheet":
        """For a format that fixes its own time convention."""
        return replace(self, hints=replace(self.hints, timezone=timezone, hour_ending=hour_ending))

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def no_loads(self, why: str = "it has no load values. Download or save it again.") -> NoLoads:
        return NoLoads(f"{self.name}: {why}")

    def error(self, problem: str, line: int | None = None) -> UserError:
        place = "" if line is None else f", {'record' if self.is_records else 'line'} {line}"
        return UserError(f"{self.name}{place}: {problem}")

    def refuse(self, column: pd.Series, is_bad: "pd.Series[bool]", problem: str) -> None:
        """Raise for the first bad cell, if there is one."""
        if is_bad.any():
            position = int(is_bad.argmax())
            value, label = str(column.iloc[position])[:60], self.labels.get(str(column.name), column.name)
            raise self.error(f"'{value}' in column {label} {problem}", column.index[position])

    def without_margins(self, time_column: str) -> "Sheet":
        """Leave out a row of units at the top, and totals and footers at the bottom."""
        is_data = (
            self[time_column].str.contains(r"^\W*(?:[A-Za-z]{3,9}\W+){0,2}\d+[-/., ]+\w+[-/., ]+\d|^\d{5}").to_numpy()
        )
        if not is_data.any():
            return self
        top, bottom = int(is_data.argmax()), int(is_data[::-1].argmax())
        # A damaged time still has digits and a value beside it, and must be refused rather than dropped.
        margins = self.cells.iloc[[*range(top), *range(len(is_data) - bottom, len(is_data))]]
        is_text = ~margins[time_column].str.match(r"\d") & (margins[time_column] != "")
        is_text |= ~margins.apply(lambda column: column.str.fullmatch(r"[\d.,]+")).any(axis=1) & (
            margins[time_column] == ""
        )
        dropped = margins.index[is_text.astype(bool)]
        if not 0 < len(dropped) <= _MARGIN_LINES:
            return self
        self.note(f"Line(s) {', '.join(map(str, dropped))} have no time and were left out.")
        return replace(self, cells=self.cells.drop(dropped))

    def under_header(self, is_header: Callable[[list[str]], bool]) -> "Sheet | None":
        """The rows under the first line that passes for the header, with simplified column names."""
        for position, row in enumerate(self.cells.head(_HEADER_SEARCH_LINES).to_numpy().tolist()):
            names = [simplify(cell) for cell in row]
            if is_header([name for name in names if name]):
                return self._below(position, row, names)
        return None

    def _below(self, position: int, labels: list[str], names: list[str]) -> "Sheet":
        rows = self.cells.iloc[position + 1 :]
        rows = rows[(rows != labels).any(axis=1)]  # files joined end to end repeat their header
        kept = [column for column, name in enumerate(names) if name]
        for column in kept:
            if names.count(names[column]) > 1:
                raise self.error(f"two columns are named '{labels[column]}'. Rename or remove one.")
        if kept[-1] + 1 < len(names) and self.delimiter == ",":
            spill = rows.iloc[:, kept[-1] + 1].rename(f"{kept[-1] + 2}, which has no header,")
            problem = "may be part of a number. Quote numbers that hold a comma, or name the column."
            self.refuse(spill, spill.str.fullmatch(r"[\d.]+"), problem)
        table = rows.iloc[:, kept].set_axis([names[column] for column in kept], axis=1)
        return replace(self, cells=table, labels=dict(zip(names, labels, strict=True)))
