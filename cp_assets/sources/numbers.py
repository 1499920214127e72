"""Reading a column of numbers, with either decimal mark and any thousands separator."""

import pandas as pd

from cp_assets.sources.hints import Hints
from cp_assets.sources.sheet import Sheet

_BLANKS = ("", "-", "--", "missing", "empty", "na", "n/a", "#n/a", "nan", "null", "none")
_SPACED_THOUSANDS = "(\\d)[ '\xa0\u202f\u2009\u2019](\\d\\d\\d)"
_NUMBER = r"[+-]?((\d+|[1-9]\d{{0,2}}([{group}]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)(e[+-]?\d{{1,2}})?"


def read_numbers(sheet: Sheet, column: pd.Series, hints: Hints) -> pd.Series:
    """Floats, with NaN for blanks. The whole column must keep to one convention."""
    text = column.str.lower().str.replace("\u2212", "-")
    for _ in range(2):  # neighbouring separators share a digit, so one pass takes every other one
        text = text.str.replace(_SPACED_THOUSANDS, r"\1\2", regex=True)
    is_blank = text.isin(_BLANKS)
    fits = {
        "point": is_blank | text.str.fullmatch(_NUMBER.format(group=",", mark=".")),
        "comma": is_blank | text.str.fullmatch(_NUMBER.format(group=".", mark=",")),
    }
    likeliest = max(fits, key=lambda mark: fits[mark].sum())
    decimal = hints.decimal or likeliest
    sheet.refuse(column, ~fits[decimal], f"is not a number with a decimal {decimal}. Correct it or leave it blank.")
    if hints.decimal is None and sheet.delimiter not in ("", ",") and all(fit.all() for fit in fits.values()):
        problem = "could hold a decimal mark or a thousands separator. Pass --decimal point or --decimal comma."
        sheet.refuse(column, text.str.contains("[.,]"), problem)
    text = text.str.replace(",", "") if decimal == "point" else text.str.replace(".", "").str.replace(",", ".")
    return text.mask(is_blank).astype("float64[pyarrow]").astype(float)
