"""Opening a file by its content: zip, gzip, workbook, Parquet or text."""

import copy
import gzip
import io
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, time, timedelta
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from python_calamine import CalamineError, CalamineWorkbook

from cp_assets.errors import NoLoads, UserError
from cp_assets.ingest.decode.hints import Hints
from cp_assets.ingest.decode.sheet import Sheet, masked
from cp_assets.ingest.decode.text import NotData, read_text, records_sheet

MAX_FILE_BYTES = 10**9
MAX_EXPANDED_BYTES = 2 * 10**9
MAX_EXPANSION = 200  # load tables shrink about tenfold
MAX_CELLS = 10**8
MAX_DEPTH = 3
_ALWAYS_ALLOWED_BYTES = 2 * 10**7
_LOCAL_HEADER = struct.Struct("<6xH6xIII")  # flags, CRC, compressed size, size
_SIZES_FOLLOW = 0x08
_ZIP_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError)
_SYSTEM_FILES = ("thumbs.db", "desktop.ini", "__macosx")
_NOT_DATA = (".md", ".pdf", ".tmp", ".part", ".partial", ".crdownload", ".filepart", ".swp")
_TABLES = (".csv", ".tsv", ".txt", ".xls", ".xlsx", ".json", ".parquet")


def is_data_file(*parts: str) -> bool:
    """Not hidden, a note or an unfinished download."""
    is_hidden = any(part.startswith((".", "~$")) or part.lower() in _SYSTEM_FILES for part in parts)
    return not is_hidden and not parts[-1].lower().endswith(_NOT_DATA)


class Unpacker:
    """Opens one file and everything inside it, within one allowance for expansion. `notes` say what was left out."""

    def __init__(self, size: int) -> None:
        self._left = min(max(MAX_EXPANSION * size, _ALWAYS_ALLOWED_BYTES), MAX_EXPANDED_BYTES)
        self.notes: list[str] = []

    def sheets(self, name: str, data: bytes, hints: Hints, depth: int = 0) -> Iterator[list[Sheet]]:
        """The sheets of each file in turn. Only a workbook has more than one."""
        if depth > MAX_DEPTH:
            raise UserError(f"{name}: archives are nested over {MAX_DEPTH} deep. Unpack it first.")
        try:
            if data.startswith(b"\x1f\x8b"):
                inner = gzip.GzipFile(fileobj=io.BytesIO(data)).read(self._left + 1)
                self._spend(name, len(inner))
                yield from self.sheets(name, inner, hints, depth + 1)
            elif data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
                yield from self._zip(name, data, hints, depth)
            elif data.startswith(b"\xd0\xcf\x11\xe0"):
                yield _workbook(name, data, hints)
            elif data.startswith(b"PAR1"):
                yield [_parquet(name, data, hints)]
            else:
                yield [read_text(name, data, hints)]
        except (*_ZIP_DAMAGE, OSError, RuntimeError, UnicodeDecodeError, CalamineError, pa.ArrowException) as e:
            raise UserError(f"{name}: it is damaged, cut short or locked ({e}). Download or save it again.") from None

    def _spend(self, name: str, size: int) -> None:
        self._left -= size
        if self._left < 0:
            raise UserError(
                f"{name}: it expands past the limit of {MAX_EXPANSION} times its size or "
                f"{MAX_EXPANDED_BYTES // 10**9} GB. Unpack it, and import a year at a time."
            )

    def _zip(self, name: str, data: bytes, hints: Hints, depth: int) -> Iterator[list[Sheet]]:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if any(member.header_offset < 0 for member in archive.infolist()):
            raise zipfile.BadZipFile("bytes are missing")
        self._spend(name, sum(member.file_size for member in archive.infolist()))
        if "xl/workbook.xml" in archive.namelist():
            for member in archive.infolist():
                if member.filename.startswith("xl/worksheets/") and member.filename.endswith(".xml"):
                    _limit_cells(name, _worksheet_cells(archive.read(member)))
            yield _workbook(name, data, hints)
            return
        failures: list[UserError] = []
        has_data = False
        for member in archive.infolist():
            if not member.is_dir() and is_data_file(*member.filename.removeprefix("./").split("/")):
                written_at = pd.to_datetime("{}-{}-{} {}:{}:{}".format(*member.date_time), errors="coerce")
                stamped = replace(hints, written_at=None if pd.isna(written_at) else written_at)
                inner = f"{name}:{masked(member.filename) if hints.is_meter else member.filename}"
                try:
                    yield from self.sheets(inner, self._member(name, data, archive, member), stamped, depth + 1)
                    has_data = True
                except (NotData, NoLoads) as error:
                    # A table that is not text is damaged, and a feed's archive holds nothing but data.
                    is_table = member.filename.lower().endswith(_TABLES)
                    if hints.is_operator_format or (is_table and isinstance(error, NotData)):
                        raise
                    failures.append(error)
                    self.notes.append(f"{inner} holds no loads and was left out.")
        if failures and not has_data:
            raise failures[0]

    def _member(self, name: str, data: bytes, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
        """A zip describes each member twice. If its directory is stale, the data must pass the other description."""
        try:
            return archive.read(member)
        except _ZIP_DAMAGE:
            header = data[member.header_offset : member.header_offset + _LOCAL_HEADER.size]
            if len(header) < _LOCAL_HEADER.size:
                raise
            local = copy.copy(member)
            flags, local.CRC, local.compress_size, local.file_size = _LOCAL_HEADER.unpack(header)
            if flags & _SIZES_FOLLOW or not local.file_size:
                raise
        self._spend(name, max(local.file_size - member.file_size, 0))
        return archive.read(local)


def _limit_cells(name: str, cells: int) -> None:
    if cells > MAX_CELLS:
        raise UserError(f"{name}: it spans over {MAX_CELLS:,} cells. Remove stray cells, or split it by year.")


def _worksheet_cells(xml: bytes) -> int:
    """The area that the reader would lay out in memory, which one far-off cell can make huge."""
    letters = max(set(re.findall(rb'<c r="([A-Z]{1,3})', xml)), key=lambda name: (len(name), name), default=b"A")
    columns = sum(26**place * (letter - 64) for place, letter in enumerate(reversed(letters)))
    last_row = re.search(rb' r="(\d{1,9})"', xml[max(xml.rfind(b"<row "), 0) :][:200])
    return columns * int(last_row[1] if last_row else 1)


def _cell_text(cell: Any) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, datetime):  # a workbook's times can be a few milliseconds off
        return (cell + timedelta(milliseconds=500)).isoformat(" ", "seconds")
    if isinstance(cell, time | timedelta):
        seconds = round(pd.Timedelta(str(cell)).total_seconds())
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return str(cell)


def _workbook(name: str, data: bytes, hints: Hints) -> list[Sheet]:
    book, sheets = CalamineWorkbook.from_filelike(io.BytesIO(data)), []
    for title in book.sheet_names:
        rows = [list(map(_cell_text, row)) for row in book.get_sheet_by_name(title).to_python(skip_empty_area=False)]
        if any(map(any, rows)):
            place = name if len(book.sheet_names) == 1 else f"{name}:{masked(title)}"
            sheets.append(replace(Sheet.of(place, pd.DataFrame(rows), hints), title=title))
    if not sheets:
        raise UserError(f"{name}: the workbook is empty. Download or save it again.")
    hints.heed("sheet")
    chosen = [sheet for sheet in sheets if hints.sheet is None or _is_titled(sheet, hints.sheet)]
    if not chosen:
        titles = ", ".join(masked(sheet.title) for sheet in sheets)
        raise UserError(f"{name}: it has no sheet of the name given with --sheet. Choose from: {titles}.")
    return chosen


def _is_titled(sheet: Sheet, title: str) -> bool:
    """Whether that is its title, as it is written or as a message shows it."""
    return title.strip().lower() in (sheet.title.strip().lower(), masked(sheet.title).strip().lower())


def _parquet(name: str, data: bytes, hints: Hints) -> Sheet:
    file = pq.ParquetFile(pa.BufferReader(data))
    _limit_cells(name, file.metadata.num_rows * file.metadata.num_columns)
    table = file.read()
    # An index that pandas saved without a name is a time if it is anything of use.
    columns = {
        "time" if label.startswith("__index") else label: column.cast(pa.string()).to_pandas()
        for label, column in zip(table.column_names, table.columns, strict=True)
        if not pa.types.is_nested(column.type)
        and (pa.types.is_timestamp(column.type) or not label.startswith("__index"))
    }
    return replace(records_sheet(name, pd.DataFrame(columns), hints), is_records=False)
