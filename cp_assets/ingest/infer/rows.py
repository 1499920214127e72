"""Columns that say what each row is: an actual or a forecast, power drawn or sent back, this meter or that."""

import re
from collections.abc import Collection

import pandas as pd

from cp_assets.ingest.decode.dates import SPELLED_DATE
from cp_assets.ingest.decode.sheet import Sheet
from cp_assets.ingest.infer.words import has_other_unit, words

FORECAST = r"forecast|fcst|predict|projected|projection|^df$"
RECEIVED = r"receiv|surplus|generat|\b(rec|rcv|rcvd|recv|rev|reverse|gen|out|outflow)\b|export|produc|solar|to grid"
RECEIVED += r"|\b(pv|inverters?|cogen|chp)\b"
USE = r"\b(usage|use|used|consum\w*|load|gross)\b"
DELIVERED = r"deliver|consum|import|\b(del|dlv|fwd|forward|inflow|purchased)\b|from grid"
NET = r"\bnet\b"
_FLOW_LETTERS = (("C", "G"), ("D", "R"))  # consumed and generated; delivered and received
_NOT_ELECTRIC = r"\b(gas|water|steam|reactive|interchange|price|lmp)\b"
_ACTUAL = r"actual|observ|measur|meter|histor|real ?time|verified|prelim|final|estimat|^(d|a|act|rt|load|demand)$"
_FORECAST_CELL = rf"{FORECAST}|day ?ahead|^(f|da|dam|fc)$"
# Types that sort a single series' rows without changing what they are.
_HARMLESS = r"^(e|(on|off|mid|super off|part) ?peak|peak|shoulder|week ?(day|end)|holiday|electric(ity)?( usage)?|)$"
_TYPE_COLUMN = (
    r"^((data|series|value|record|load|row|read|reading|usage|demand) ?)?(type|kind)( name)?$|^series$|^variable$"
)
_SOURCE_COLUMN = r"^(market|scenario|source|run|category|market run( id)?)$"
_REMARK_COLUMN = r"note|comment|remark|weather|temp|file|name of|customer|address"
_FLOW_COLUMN = (
    r"type|kind|direction|flow|channel|generation|register|category|measure|uom|unit|commodity|^service$|descr"
)
_NOT_FLOW_COLUMN = r"customer|account|rate|tariff|premise|site"
_METER_COLUMN = r"meter|esi ?id|account|acct|point|channel|mpan|mprn|nmi|site|premise|serial|recorder|service|sdp|zone"
_METER_COLUMN += r"|building|facility|location|device|^id$"
_NOT_METER_COLUMN = r"status|type|quality|read|flag|time|multiplier|\b[kmg]?wh?\b|usage$|load|demand|value"
_NOT_METER_COLUMN += r"|temp|humid|dew|factor|percent|cost|charge|occup|\bcount\b"
_QUALIFIER_COLUMN = r"\b(qty|qual\w*|qc)\b"
_EDI_DELIVERED, _EDI_RECEIVED = ("QD", "KA"), ("87", "9H")  # each actual, then estimated
_EDI_QUALIFIERS = (*_EDI_DELIVERED, *_EDI_RECEIVED, "17", "20", "96", "")
_MOST_LABELS = 200
_YES, _NO = ("1", "true", "y", "yes"), ("0", "false", "n", "no", "")


def says(column: pd.Series, pattern: str) -> pd.Series:
    """Whether each cell's words match. A column of many different cells is not one of labels, and never does."""
    labels = column.unique()
    matching = [label for label in labels if re.search(pattern, words(label))] if len(labels) <= _MOST_LABELS else []
    return column.isin(matching)


def without_received_blocks(sheet: Sheet) -> Sheet:
    """Some files give a day's deliveries under one header, and what was sent back under another."""
    first = sheet.cells.iloc[:, 0].str.lower()
    headings = first[first.str.contains("deliver|receiv|consum") & ~first.str.contains(SPELLED_DATE)]
    headings = headings[headings.str.contains("time|period|date")]
    if not len(headings):
        return sheet
    header = words(sheet.labels[sheet.cells.columns[0]])
    is_received = pd.concat(
        [headings.str.contains("receiv"), pd.Series("receiv" in header, [-1, *sheet.repeated_headers])]
    )
    is_received = is_received.sort_index().reindex(first.index, method="ffill").astype(bool)
    return _leave_out(sheet, is_received, "under a heading for energy received")


def is_of_generation(sheet: Sheet) -> bool:
    """Whether the title of a workbook's sheet, or the name of a file in an archive, speaks of generation alone."""
    spoken = words(sheet.title or re.split(r"[:/\\]", sheet.name)[-1])
    is_load = re.search(rf"{DELIVERED}|{NET}|usage|load|demand", spoken)
    return bool(re.search(r"generation|receiv|surplus|solar|production|\bpv\b", spoken)) and not is_load


def _flow_columns(sheet: Sheet, names: Collection[str]) -> list[str]:
    spoken = {name: words(sheet.labels[name]) for name in names}
    return [
        name
        for name in names
        if re.search(_FLOW_COLUMN, spoken[name]) and not re.search(_NOT_FLOW_COLUMN, spoken[name])
    ]


def direction_columns(sheet: Sheet, names: Collection[str]) -> list[str]:
    """Those that mark the rows as power drawn."""
    return [name for name in _flow_columns(sheet, names) if says(sheet[name], f"{DELIVERED}|{NET}").any()]


def only_load_rows(sheet: Sheet, names: Collection[str]) -> Sheet:
    """Leave out what the site sent back and what is not electricity. A net figure counts only with no other."""
    for name in _flow_columns(sheet, names):
        reason = f"that '{sheet.shown(name)}' marks as"
        is_received = says(sheet[name], RECEIVED) & ~says(sheet[name], f"{DELIVERED}|{NET}")
        for drawn, sent_back in _FLOW_LETTERS:
            if set(sheet[name].unique()) == {drawn, sent_back}:
                is_received = sheet[name] == sent_back
        sheet = _leave_out(sheet, is_received, f"{reason} generated or received")
        sheet = _leave_out(sheet, says(sheet[name], _NOT_ELECTRIC), f"{reason} not electric load")
        if (is_grid := says(sheet[name], r"\bgrid\b")).any():
            sheet = _leave_out(sheet, says(sheet[name], USE) & ~is_grid, f"{reason} use, beside the grid's supply,")
        is_net = says(sheet[name], NET)
        if (says(sheet[name], DELIVERED) & ~is_net).any():
            sheet = _leave_out(sheet, is_net, f"{reason} net")
    return sheet


def without_received_quantities(sheet: Sheet) -> Sheet:
    """Suppliers' files give each value an EDI code, and two of the codes mean that the site sent that energy back."""
    for name in list(sheet.cells):
        is_named = re.search(_QUALIFIER_COLUMN, words(sheet.labels[name]))
        if is_named and sheet[name].isin(_EDI_QUALIFIERS).all() and sheet[name].isin(_EDI_DELIVERED).any():
            sheet = _leave_out(sheet, sheet[name].isin(_EDI_RECEIVED), "whose code, 87 or 9H, marks energy received")
            sheet = sheet.without_columns([name])
    return sheet


def _leave_out(sheet: Sheet, is_left_out: pd.Series, which: str) -> Sheet:
    if len(is_left_out) and is_left_out.all():
        raise sheet.no_loads(f"it has only rows {which}. The electricity delivered is needed.")
    if is_left_out.any():
        sheet.note(f"{is_left_out.sum():,} row(s) {which} were left out.")
    return sheet.where(~is_left_out)


def kind_column(sheet: Sheet, names: Collection[str]) -> tuple[str, pd.Series] | None:
    """The column that tells actuals from forecasts, and whether each row is a forecast."""
    for name in names:
        spoken, cells = words(sheet.labels[name]), sheet[name]
        if re.search(FORECAST, spoken) and (flags := cells.str.lower()).isin(_YES + _NO).all() and (flags != "").any():
            return name, flags.isin(_YES)
        is_named = bool(re.search(_TYPE_COLUMN, spoken))
        if re.search(_REMARK_COLUMN, spoken):
            continue
        is_forecast = says(cells, _FORECAST_CELL if is_named or re.search(_SOURCE_COLUMN, spoken) else "forecast|fcst")
        if sheet.hints.is_meter and not is_forecast.any():
            continue  # other types there are told apart as units, directions or meters
        if is_forecast.any() or (is_named and (cells.nunique() > 1 or says(cells, _ACTUAL).any())):
            is_known = is_forecast | says(cells, f"{_ACTUAL}|{DELIVERED}|{_HARMLESS}")
            if is_named:
                sheet.refuse(cells, ~is_known, "is neither actual nor forecast. Write one of those, or remove the row.")
            if is_forecast.any() or says(cells, _ACTUAL).all():
                return name, is_forecast
    return None


def meter_columns(sheet: Sheet, names: Collection[str]) -> list[str]:
    """Those that could tell one meter from another: named so, with few labels, and none of them a measurement."""

    def could_be(name: str) -> bool:
        label, spoken = sheet.labels[name], words(sheet.labels[name])
        if not re.search(_METER_COLUMN, spoken) or re.search(_NOT_METER_COLUMN, spoken) or has_other_unit(label):
            return False
        return sheet[name].nunique() <= _MOST_LABELS and not sheet[name].str.fullmatch(r"-?\d+[.,]\d+").any()

    return [name for name in names if could_be(name)]
