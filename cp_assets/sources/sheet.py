"""A file as a grid of text cells, however it was saved."""

import csv
import io
import re
from collections.abc import Callable
from dataclasses import dataclass, field

import pandas as pd

from cp_assets.errors import UserError

_HEADER_SEARCH_LINES = 40
_MAX_COLUMNS = 500
_BYTE_ORDER_MARKS = {
    b"\xff\xfe\0\0": "utf-32",
    b"\0\0\xfe\xff": "utf-32",
    b"\xff\xfe": "utf-16",
    b"\xfe\xff": "utf-16",
}


def simplify(label: str) -> str:
    """A header without its case, spacing and punctuation."""
    return re.sub(r"[^a-z0-9]", "", label.lower())


def decode(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if data[offset:400:2].count(0) > 0.4 * len(data[:400]):
            return data.decode(encoding, errors="replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        # Times, numbers and zone names are ASCII, so the wrong code page cannot change a value.
        return data.decode("cp1252", errors="replace")


@dataclass
class Sheet:
    """`cells` is indexed by line number. `notes` collects what the user should know about the reading."""

    name: str
    cells: pd.DataFrame
    delimiter: str = ""
    labels: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def error(self, problem: str, line: int | None = None) -> UserError:
        return UserError(f"{self.name}{'' if line is None else f', line {line}'}: {problem}")

    def refuse(self, column: pd.Series, is_bad: "pd.Series[bool]", problem: str) -> None:
        """Raise for the first bad cell, if there is one."""
        if is_bad.any():
            position = int(is_bad.argmax())
            value, label = str(column.iloc[position])[:60], self.labels.get(str(column.name), column.name)
            raise self.error(f"'{value}' in column {label} {problem}", column.index[position])

    def under_header(self, is_header: Callable[[set[str]], bool]) -> "Sheet | None":
        """The rows under the first line that passes for the header, with simplified column names."""
        for position, row in enumerate(self.cells.head(_HEADER_SEARCH_LINES).to_numpy().tolist()):
            names = [simplify(cell) for cell in row]
            if is_header(set(names) - {""}):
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
        return Sheet(self.name, table, self.delimiter, dict(zip(names, labels, strict=True)), self.notes)


def sheet_of(name: str, cells: pd.DataFrame, delimiter: str = "") -> Sheet:
    """Trim the cells, number the lines from 1, and drop the empty ones."""
    cells = cells.fillna("").astype("str").set_axis(range(1, len(cells) + 1))
    cells = cells.apply(lambda column: column.str.strip(" \t\r\n\xa0\u202f\u200b\ufeff\x1a'"))
    return Sheet(name, cells[(cells != "").any(axis=1)], delimiter)


def read_text_table(name: str, data: bytes) -> Sheet:
    text = decode(data)
    head = [line for line in text[:200_000].splitlines()[:200] if line.strip()]
    if not head:
        raise UserError(f"{name}: the file is empty. Download or save it again.")
    if "\0" in text:
        raise UserError(f"{name}: this is not a text file, or it is damaged. Save it as CSV.")
    try:
        widths = {mark: [len(row) for row in csv.reader(head, delimiter=mark)] for mark in "\t;|,"}
        # A decimal comma can outnumber the semicolons, so any other mark that splits most lines wins.
        delimiter = next((m for m, w in widths.items() if 2 * sum(n > 1 for n in w) >= len(w)), ",")
        width = max(widths[delimiter]) + 1
        if width > _MAX_COLUMNS:
            raise UserError(f"{name}: it has over {_MAX_COLUMNS} columns. Keep only the times and the loads.")
        cells = pd.read_csv(
            io.BytesIO(text.encode()),
            sep=delimiter,
            header=None,
            names=range(width),
            dtype="str",
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except (pd.errors.ParserError, csv.Error) as error:
        detail = str(error).rpartition("C error: ")[2].strip()
        raise UserError(f"{name}: it is not a regular table ({detail}). Correct it, or save it as CSV.") from None
    return sheet_of(name, cells, delimiter)
