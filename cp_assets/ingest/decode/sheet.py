"""A table of text cells, whatever kind of file it came from."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from itertools import chain

import pandas as pd

from cp_assets.errors import NoLoads, UserError
from cp_assets.ingest.decode.hints import Hints
from cp_assets.programs.catalogue import simplify

MAX_COLUMNS = 500
HEADER_SEARCH_LINES = 60
_ACCOUNT_NUMBER = r"\d(?:[ -]?\d){6,}|\d{6}"
_STREET = r"\d+(?:[ _][a-z.]+){1,3}[ _](?:st|street|ave|avenue|rd|road|dr|drive|blvd|ln|lane|way|hwy|pkwy)(?![a-z]).*"
_LONGEST_LABEL = 120


def masked(label: str) -> str:
    """A header or a name, without what may be an account number or an address."""
    return re.sub(f"(?i){_STREET}|{_ACCOUNT_NUMBER}", "***", label[: 2 * _LONGEST_LABEL])[:_LONGEST_LABEL]


@dataclass(frozen=True)
class Sheet:
    """`cells` is indexed by line number. Where a line was split into several rows, they differ in the fraction.

    `labels` has each column's header as it was written, and `preamble` the lines above the header. `notes` collects
    what the user should know about the reading.
    """

    name: str
    cells: pd.DataFrame
    hints: Hints
    delimiter: str = ""
    is_records: bool = False  # JSON or XML, where a "line" is a record
    title: str = ""  # of a workbook's sheet
    labels: dict[str, str] = field(default_factory=dict)
    preamble: tuple[str, ...] = ()
    repeated_headers: tuple[int, ...] = ()
    utc_offset: int | None = None  # seconds, of the standard time that a Green Button file states
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, name: str, cells: pd.DataFrame, hints: Hints, delimiter: str = "", is_records: bool = False) -> "Sheet":
        """Trim the cells, number the lines, and drop the empty ones."""
        if cells.shape[1] > MAX_COLUMNS:
            raise UserError(f"{name}: it has over {MAX_COLUMNS} columns. Keep only the times and the loads.")
        cells = cells.astype("str").fillna("").set_axis(pd.RangeIndex(len(cells)) + (not is_records))
        cells = cells.apply(lambda column: column.str.strip(" \t\r\n\xa0\u202f\u200b\ufeff\x1a'\"="))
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

    def shown(self, column: str) -> str:
        """The column's header, fit for a message."""
        return masked(self.labels.get(column, column))

    def find(self, wanted: str, columns: Iterable[str]) -> str | None:
        """The one of the columns that a user means: by its header, as the file has it or as a message shows it."""
        names = list(columns)
        written = (name for name in names if wanted.strip().lower() == self.labels.get(name, name).lower())
        alike = (name for name in names if simplify(wanted) == name.lstrip("#"))
        shown = (name for name in names if simplify(wanted) == simplify(self.shown(name)))
        return next(chain(written, alike, shown), None)

    def listed(self, columns: Iterable[str]) -> str:
        return ", ".join(dict.fromkeys(map(self.shown, columns)))

    def where(self, is_kept: pd.Series) -> "Sheet":
        return replace(self, cells=self.cells[is_kept])

    def with_cells(self, cells: pd.DataFrame) -> "Sheet":
        return replace(self, cells=cells)

    def with_column(self, name: str, cells: pd.Series, label: str | None = None) -> "Sheet":
        labels = self.labels | ({name: label} if label else {})
        return replace(self, cells=self.cells.assign(**{name: cells}), labels=labels)

    def without_columns(self, names: Iterable[str]) -> "Sheet":
        return replace(self, cells=self.cells.drop(columns=list(names)))

    def on_clock(self, timezone: str | None, *, hour_ending: bool | None = False) -> "Sheet":
        """For a format that fixes its own time convention."""
        return replace(self, hints=replace(self.hints, timezone=timezone, hour_ending=hour_ending))

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def no_loads(self, why: str = "it has no load values. Download or save it again.") -> NoLoads:
        return NoLoads(f"{self.name}: {why}")

    def error(self, problem: str, line: float | None = None) -> UserError:
        place = "" if line is None else f", {'record' if self.is_records else 'line'} {int(line)}"
        return UserError(f"{self.name}{place}: {problem}")

    def refuse(self, column: pd.Series, is_bad: "pd.Series[bool]", problem: str) -> None:
        """Raise for the first bad cell, if there is one. A meter file's are not quoted: any could be private."""
        if is_bad.any():
            position = int(is_bad.argmax())
            cell = "the cell" if self.hints.is_meter else f"'{str(column.iloc[position])[:60]}'"
            raise self.error(f"{cell} in column {self.shown(str(column.name))} {problem}", column.index[position])

    def under_header(self, is_header: Callable[[list[str]], bool]) -> "Sheet | None":
        """The rows under the first line that passes for the header. No two of its columns may share a name."""
        for position, row in enumerate(self.cells.head(HEADER_SEARCH_LINES).to_numpy().tolist()):
            names = [name for cell in row if (name := simplify(cell))]
            if is_header(names):
                if twice := next((name for name, count in Counter(names).items() if count > 1), None):
                    raise self.error(f"two columns are named '{masked(twice)}'. Rename or remove one.")
                return self.below(position, row)
        return None

    def below(self, position: int, labels: list[str]) -> "Sheet":
        """The rows under that one, with simplified column names. A second column of one name gets a "#" more."""
        rows = self.cells.iloc[position + 1 :]
        is_header = (rows == self.cells.iloc[position]).all(axis=1)  # files joined end to end repeat their header
        repeated, rows = tuple(rows.index[is_header]), rows[~is_header]
        places: dict[str, int] = {}
        for place, label in enumerate(labels):
            name = simplify(label)
            while name in places:
                name += "#"
            if name:
                places[name] = place
        after = max(place for place, label in enumerate(labels) if label) + 1
        if after < len(labels) and self.delimiter == ",":
            spill = rows.iloc[:, after].rename(f"{after + 1}, which has no header,")
            problem = "may be part of a number. Quote numbers that hold a comma, or name the column."
            self.refuse(spill, spill.str.fullmatch(r"[\d.]+"), problem)
        return replace(
            self,
            cells=rows.iloc[:, list(places.values())].set_axis(list(places), axis=1),
            labels={name: labels[place][:_LONGEST_LABEL] for name, place in places.items()},
            preamble=tuple(" ".join(row).strip()[:500] for row in self.cells.head(position).to_numpy().tolist()),
            repeated_headers=repeated,
        )
