"""What an operator's module declares about its files."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from cp_assets.ingest.decode.sheet import Sheet
from cp_assets.ingest.infer.official import OfficialPeaks
from cp_assets.ingest.series import Series


@dataclass(frozen=True)
class Format:
    """`columns` are the simplified headers that mark the format, with "|" between spellings. The first is the time."""

    columns: str
    read: Callable[[Sheet], Sequence[Series | OfficialPeaks]]

    def matches(self, names: list[str]) -> bool:
        return all(set(column.split("|")) & set(names) for column in self.columns.split())

    def time_column(self, sheet: Sheet) -> str:
        return sheet.column(*self.columns.split()[0].split("|"))
