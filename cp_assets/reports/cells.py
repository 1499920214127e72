"""A table's cells as text, and as CSV."""

import csv
import re
from collections.abc import Iterable, Sequence
from typing import Any, TextIO


def cell_text(cell: Any, null: str) -> str:
    if isinstance(cell, list):
        return f"[{', '.join(cell_text(item, 'NULL') for item in cell)}]"
    return null if cell is None else str(cell).lower() if isinstance(cell, bool) else str(cell)


def write_csv(file: TextIO, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def safe(cell: Any) -> str:
        is_formula = isinstance(cell, str) and re.match(r"[=+\-@\t\r]", cell) and not re.fullmatch(r"-[\d.]+", cell)
        return f"'{cell}" if is_formula else cell_text(cell, "")

    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(safe, header))
    writer.writerows(map(safe, row) for row in rows)
