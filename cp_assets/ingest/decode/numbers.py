"""Reading columns of numbers, with either decimal mark and any thousands separator."""

import pandas as pd

from cp_assets.ingest.decode.sheet import Sheet

BLANKS = ("", "-", "--", "missing", "empty", "na", "n/a", "#n/a", "nan", "null", "none")
_SPACED_THOUSANDS = "([0-9])[ '\u2019]([0-9]{3})"
_NUMBER = r"[+-]?(([0-9]+|[1-9][0-9]{{0,2}}([{0}][0-9]{{3}})+)([{1}][0-9]*)?|[{1}][0-9]+)(e[+-]?[0-9]{{1,2}})?"
_PATTERNS = {"point": _NUMBER.format(",", "."), "comma": _NUMBER.format(".", ",")}


def _tidy(column: pd.Series) -> pd.Series:
    text = column.str.lower().str.replace("\u2212", "-")
    for _ in range(2):  # neighbouring separators share a digit, so one pass takes every other one
        text = text.str.replace(_SPACED_THOUSANDS, r"\1\2", regex=True)
    return text.mask(text.isin(BLANKS))


def is_numeric(column: pd.Series) -> bool:
    """Whether most of the cells that are not blank are numbers."""
    text = _tidy(column.head(20_000)).dropna()
    return bool(text.str.fullmatch("|".join(_PATTERNS.values())).sum() > len(text) / 2)


def read_numbers(sheet: Sheet, *columns: str) -> pd.DataFrame:
    """Floats, with NaN for blanks. All the columns must keep to one convention."""
    sheet.hints.heed("decimal")
    texts = {name: _tidy(sheet[name]) for name in columns}
    misfits = {
        mark: {name: text.notna() & ~text.str.fullmatch(pattern) for name, text in texts.items()}
        for mark, pattern in _PATTERNS.items()
    }
    counts = {mark: sum(is_bad.sum() for is_bad in found.values()) for mark, found in misfits.items()}
    decimal = sheet.hints.decimal or ("comma" if counts["comma"] < counts["point"] else "point")
    is_open = sheet.hints.decimal is None and sheet.delimiter not in ("", ",") and not any(counts.values())
    numbers = {}
    for name, text in texts.items():
        problem = f"is not a number with a decimal {decimal}. Correct it or leave it blank."
        sheet.refuse(sheet[name], misfits[decimal][name], problem)
        problem = "could hold a decimal mark or a thousands separator. Pass --decimal point or --decimal comma."
        sheet.refuse(sheet[name], is_open & text.str.contains("[.,]"), problem)
        plain = text.str.replace(",", "") if decimal == "point" else text.str.replace(".", "").str.replace(",", ".")
        numbers[name] = plain.astype("float64[pyarrow]").astype(float)
    return pd.DataFrame(numbers)


def read_column(sheet: Sheet, column: str) -> pd.Series:
    return read_numbers(sheet, column)[column]
