"""What an operator's module declares about its files."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from cp_assets.ingest.files.sheet import Sheet
from cp_assets.ingest.tables.official import OfficialPeaks
from cp_assets.ingest.tables.series import Series


@dataclass(frozen=True)
class Format:
    """`columns` are the simplified headers that mark the format, with "|" between spellings. The first is the time."""

    columns: str
    read: Callable[[Sheet], Sequence[Series | OfficialPeaks]]

    def matches(self, names: list[str]) -> bool:
        return all(set(column.split("|")) & set(names) for column in self.columns.split())

    def time_column(self, sheet: Sheet) -> str:
        return sheet.column(*self.columns.split()[0].split("|"))
