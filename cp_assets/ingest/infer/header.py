"""Finding a general table's header, under whatever title and account details come first."""

import re
from dataclasses import replace
from itertools import takewhile

import pandas as pd

from cp_assets.ingest.decode.dates import NUMERIC_DATE, PACKED_DATE, SPELLED_DATE, UNIX_TIME
from cp_assets.ingest.decode.margins import is_customer_line
from cp_assets.ingest.decode.numbers import BLANKS
from cp_assets.ingest.decode.sheet import HEADER_SEARCH_LINES, Sheet
from cp_assets.ingest.infer.wide import INTERVALS_A_DAY, is_day_header
from cp_assets.ingest.infer.words import UNITS, clock_in, has_other_unit, units_in, words
from cp_assets.programs.catalogue import simplify

_TIME = "time|date|^day$|period|interval|^(local|utc)?(ts|dt|ds|dttm)(utc|local)?$|^utc|^(from|to)$"
_TIME += (
    "|^(hour|read|reading|usage|local)?(start|starting|end|ending|begin|beginning)(utc|local|at)?$|^hour(end|begin)"
)
_NOT_TIME = "zone|minutes|offset|mw|kw|realtime"
_ISSUE = "issue|evaluat|creat|publish|posted|asof|vintage"
_NUMBER = r"[-+]?[\d.,]+"
DATE_PARTS = ("year", "month", "day")
# How far under a header its first date may be, and how many rows are looked at to choose among headers.
_NEAR_ROWS, _SAMPLE_ROWS = 4, 40


def is_time_name(name: str) -> bool:
    return bool(re.search(_TIME, name)) and not re.search(_NOT_TIME, name)


def is_date_name(name: str) -> bool:
    return bool(re.search("date|^day$|dt$", name)) and "time" not in name


def is_issue_name(name: str) -> bool:
    return bool(re.search(_ISSUE, name)) and not name.endswith("by")


def find_table(whole: Sheet) -> Sheet | None:
    """The rows under the line that names a time, and has the longest run of dates beneath that name."""
    rows = whole.cells.head(HEADER_SEARCH_LINES + _SAMPLE_ROWS).to_numpy().tolist()
    runs = {place: _dates_under(whole, rows, place) for place in range(min(len(rows), HEADER_SEARCH_LINES))}
    if not any(runs.values()):
        return _by_first_date(whole, rows) or _without_dates(whole, rows)
    place = max(runs, key=lambda place: (runs[place], place))
    if runs.get(place - 1) and _is_units_row(rows[place]) and _same_columns(rows[place - 1], rows[place]):
        place -= 1
    while place and rows[place][0] == rows[place - 1][0] == "H":  # the later ones give units and types
        place -= 1
    place = rows.index(rows[place])
    labels = rows[place]
    if not any(is_time_name(simplify(label)) for label in labels) and not labels[0]:
        labels = ["Time", *labels[1:]]
    elif place and not rows[place - 1][0]:
        labels = [_under(upper, label) for upper, label in zip(rows[place - 1], labels, strict=True)]
    sheet = _without_record_marks(_with_units_row(whole.below(place, labels)))
    return _with_meter_of_block(whole, sheet) if whole.hints.is_meter else sheet


def _under(upper: str, label: str) -> str:
    """A header of two lines, where one is only a unit."""
    return f"{upper} {label}".strip() if label and {words(upper), words(label)} & set(UNITS) else label


def _with_meter_of_block(whole: Sheet, sheet: Sheet) -> Sheet:
    """Where several meters' files are joined end to end, the details above each header tell them apart."""
    is_detail = is_customer_line(whole) & (whole.cells.iloc[:, 2:] == "").all(axis=1)
    details = whole.cells[is_detail].iloc[:, :2].set_axis(["label", "value"], axis=1)
    if not sheet.repeated_headers or "meterofblock" in sheet or not 0 < details["label"].nunique() < 20:
        return sheet
    latest = details.pivot(columns="label", values="value").ffill().fillna("").agg(" ".join, axis=1)
    meters = ("of " + latest.reindex(sheet.cells.index, method="ffill")).mask(is_detail[sheet.cells.index])
    if meters.nunique() < 2:
        return sheet
    return sheet.with_column("meterofblock", meters.fillna("").astype("str"), "meter of block")


def _dates_under(whole: Sheet, rows: list[list[str]], place: int) -> int:
    row, below = rows[place], rows[place + 1 : place + 1 + _NEAR_ROWS + _SAMPLE_ROWS]
    names = [simplify(cell) for cell in row]
    times = [column for column, name in enumerate(names) if is_time_name(name)]
    if is_day_header(row) or (whole.hints.time_column and simplify(whole.hints.time_column) in names):
        times = list(range(len(row)))
    if any(re.search(SPELLED_DATE, cell.lower()) and not cell.startswith(("1899", "1900")) for cell in row):
        return 0
    if not times and place == 0 and not row[0] and any(names):  # pandas leaves its index unnamed
        times = [0]
    elif sum(map(bool, names)) < 2:
        return 0
    patterns = dict.fromkeys(times, f"{SPELLED_DATE}|{NUMERIC_DATE}")
    patterns |= {at: f"{patterns[at]}|{PACKED_DATE}" for at in times if is_date_name(names[at])}
    if set(DATE_PARTS) <= set(names):
        patterns[names.index("year")] = r"^\d{4}$"
    has_date = [any(re.search(pattern, line[at].lower()) for at, pattern in patterns.items()) for line in below]
    if not any(has_date[:_NEAR_ROWS]):
        return 0
    return len(list(takewhile(bool, has_date[has_date.index(True) :][:_SAMPLE_ROWS])))


def _by_first_date(whole: Sheet, rows: list[list[str]]) -> Sheet | None:
    """For a table in which no header names a time. It begins where a column's dates do, with or without a header."""
    dated = [{at for at, cell in enumerate(row) if re.search(SPELLED_DATE, cell.lower())} for row in rows]
    places = range(min(len(rows) - _NEAR_ROWS, HEADER_SEARCH_LINES))
    if len({row[0] for row in rows[:_NEAR_ROWS] if re.fullmatch(UNIX_TIME, row[0])}) == _NEAR_ROWS:
        dated = [{0}] * len(rows)
    first = next((at for at in places if set.intersection(*dated[at : at + _NEAR_ROWS])), None)
    if first is None:
        return None
    filled = [at for at, cell in enumerate(rows[first]) if cell]

    def is_header(place: int) -> bool:
        labels = [rows[place][at] for at in filled]
        return place >= 0 and all(labels) and not any(re.fullmatch(_NUMBER, label) for label in labels)

    if first and is_header(first - 1):
        has_units_row = first > 1 and _is_units_row(rows[first - 1]) and is_header(first - 2)
        place = first - 2 if has_units_row and _same_columns(rows[first - 2], rows[first - 1]) else first - 1
        return _with_units_row(whole.below(place, rows[place]))
    labels = _made_up_labels(rows[first : first + _SAMPLE_ROWS])
    if labels is None:
        return None
    whole.note("It has no header, so its columns go by their numbers.")
    made_up = pd.DataFrame([labels], columns=whole.cells.columns, index=[0], dtype="str")
    return replace(whole, cells=pd.concat([whole.cells[:first], made_up, whole.cells[first:]])).below(first, labels)


def _made_up_labels(rows: list[list[str]]) -> list[str] | None:
    """Column 1, Column 2 and so on. A wide table's numbers must be one day's intervals, or nothing is known of them."""
    width = 1 + max(at for row in rows for at, cell in enumerate(row) if cell)
    labels = [f"Column {number}" for number in range(1, width + 1)]
    if is_day_header(labels):
        dates = (at for at, cell in enumerate(rows[0]) if re.search(SPELLED_DATE, cell.lower()))
        after_date = 1 + max(dates, default=0)
        is_number = (re.fullmatch(_NUMBER, cell) or cell.lower() in BLANKS for cell in rows[0][after_date:width])
        if width - after_date not in INTERVALS_A_DAY or not all(is_number):
            return None
        labels[after_date:] = [f"Interval {number}" for number in range(1, width - after_date + 1)]
    else:
        columns = list(zip(*rows, strict=True))[:width]
        labels = [f"{label} {_role(columns, at)}".strip() for at, label in enumerate(labels)]
    return labels + [""] * (len(rows[0]) - width)


def _role(columns: list[tuple[str, ...]], at: int) -> str:
    """A word for the label of a column with no header, where its cells show what it is."""
    cells = columns[at]
    if len(set(cells)) == 1:
        return "id" if re.fullmatch(r"\d{5,}", cells[0]) else ""
    if at and ":" in cells[0] and cells[:-1] == columns[at - 1][1:]:
        return "end"
    return "time" if at == 0 and re.fullmatch(UNIX_TIME, cells[0]) else ""


def _without_dates(whole: Sheet, rows: list[list[str]]) -> Sheet | None:
    """A header with nothing readable under it, so that the message can say what is wrong with that."""
    for place, row in enumerate(rows[:HEADER_SEARCH_LINES]):
        names = [name for cell in row if (name := simplify(cell))]
        if len(names) > 1 and any(is_time_name(name) and not re.search(r"\d", name) for name in names):
            return whole.below(place, row)
    return None


def _same_columns(first: list[str], second: list[str]) -> bool:
    return [bool(cell) for cell in first] == [bool(cell) for cell in second] and not re.search(r"\d", "".join(first))


def _is_units_row(row: list[str]) -> bool:
    has_unit = any(units_in(cell) for cell in row if len(words(cell).split()) <= 2)
    return has_unit and not any(re.match(r"[-+]?\d", cell) for cell in row)


def _with_units_row(sheet: Sheet) -> Sheet:
    """A row of units under the header becomes part of it."""
    if sheet.cells.empty or not _is_units_row(list(first := sheet.cells.iloc[0])):
        return sheet
    labels = {
        name: f"{sheet.labels[name]} ({cell})"
        for name, cell in first.items()
        if units_in(cell) or has_other_unit(cell) or clock_in(cell) or re.search("[$%]", cell)
    }
    return replace(sheet.where((sheet.cells != first).any(axis=1)), labels=sheet.labels | labels)


def _without_record_marks(sheet: Sheet) -> Sheet:
    """Some reports begin each line with C, H, D or T, for a comment, a header, data or the trailer."""
    if "h" not in sheet or not sheet["h"].isin(list("CHDT")).all():
        return sheet
    return sheet.where(sheet["h"] == "D").without_columns(["h"])


def date_columns(sheet: Sheet) -> list[str]:
    """Those that hold dates, with or without a time of day. A bare number is a date only under a time's name."""
    stated = simplify(sheet.hints.time_column or "")

    def has_dates(name: str) -> bool:
        is_named = is_time_name(name) or is_issue_name(name) or name == stated
        pattern = f"{SPELLED_DATE}|{NUMERIC_DATE}" if is_named else SPELLED_DATE
        cells = sample(sheet[name]).tolist()[:_SAMPLE_ROWS]
        return sum(bool(re.match(pattern, cell.lower())) for cell in cells) > len(cells) / 3

    return [name for name in sheet.cells if has_dates(name)]


def sample(column: pd.Series) -> pd.Series:
    """Its first cells that are not blank."""
    return column[column != ""].head(400)
