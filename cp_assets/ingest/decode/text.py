"""Text files as sheets: delimited tables, JSON and XML, in any usual encoding."""

import csv
import io
import json
import re
import unicodedata
from collections import Counter
from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import Element

import pandas as pd
from defusedxml import DefusedXmlException, ElementTree

from cp_assets.errors import NoLoads, UserError
from cp_assets.ingest.decode import green_button
from cp_assets.ingest.decode.hints import Hints
from cp_assets.ingest.decode.sheet import MAX_COLUMNS, Sheet

_BYTE_ORDER_MARKS = {b"\xff\xfe\0\0": "utf-32", b"\0\0\xfe\xff": "utf-32", b"\xff\xfe": "utf-16", b"\xfe\xff": "utf-16"}
_WEB_PAGE = re.compile(r"(?is)(?:<\?xml.*?\?>\s*|<!--.*?-->\s*){0,3}<(?:!doctype html|html|xsl:stylesheet)")


class NotData(UserError):
    """A web page, a picture or the like, which an archive may hold beside its data."""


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


def read_text(name: str, data: bytes, hints: Hints) -> Sheet:
    text = unicodedata.normalize("NFKC", decode(data))
    start = text[:1000].lstrip()
    if not text or text.isspace():
        raise UserError(f"{name}: the file is empty. Download or save it again.")
    if "\0" in text:
        raise NotData(f"{name}: this is not a text file, or it is damaged. Save it as CSV.")
    if _WEB_PAGE.match(start):
        raise NotData(f"{name}: this is a web page, not data. Download the file itself.")
    if re.match(r"ISA\W\d\d\W|ST\W867\W", start):
        raise UserError(
            f"{name}: this is raw EDI (X12), which cp-assets does not read. Ask the supplier or the utility for the "
            "same intervals as CSV, a workbook or Green Button XML."
        )
    if not start.startswith(("{", "[", "<")):
        return _read_table(name, text, hints)
    kind = "XML" if start[0] == "<" else "JSON"
    try:
        root = _xml_root(text) if kind == "XML" else None
        if root is not None and green_button.is_green_button(root):
            sheet = records_sheet(name, green_button.read_readings(name, root), hints)
            return replace(sheet, title=green_button.TITLE, utc_offset=green_button.utc_offset(root))
        records = _json_records(json.loads(text)) if root is None else _xml_records(root)
    except (ValueError, RecursionError, ElementTree.ParseError, DefusedXmlException) as error:
        raise UserError(f"{name}: it is not valid {kind} ({error}). Download it again.") from None
    if not records:
        raise NoLoads(f"{name}: it holds no records. Download it again.")
    return records_sheet(name, pd.DataFrame(records, dtype=object), hints)


def records_sheet(name: str, records: pd.DataFrame, hints: Hints) -> Sheet:
    """Named columns as a sheet whose first line is the header."""
    header = pd.DataFrame([list(records.columns)], columns=records.columns, dtype="str")
    return Sheet.of(name, pd.concat([header, records.astype("str")]), hints, is_records=True)


def _read_table(name: str, text: str, hints: Hints) -> Sheet:
    head = [line for line in text[:200_000].splitlines()[:200] if line.strip()]
    try:
        widths = {mark: [len(row) for row in csv.reader(head, delimiter=mark)] for mark in "\t;|,"}
        # A decimal comma can outnumber the semicolons, so any other mark that splits most lines wins.
        delimiter = next((m for m, w in widths.items() if 2 * sum(n > 1 for n in w) >= len(w)), ",")
        width = max(widths[delimiter], default=0) + 1
        if width > MAX_COLUMNS:
            raise UserError(f"{name}: it has over {MAX_COLUMNS} columns. Keep only the times and the loads.")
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
    return Sheet.of(name, cells, hints, delimiter)


def _json_records(value: Any) -> list[dict[str, Any]]:
    """The rows of a reply, out of whatever envelope it has."""
    if isinstance(value, list):
        return [_flat(item) for item in value if isinstance(item, dict)]
    if not isinstance(value, dict):
        return []
    fields, data = value.get("fields"), value.get("data")
    if isinstance(fields, list) and isinstance(data, list) and all(isinstance(row, list) for row in data):
        names = [str(field.get("name")) for field in _json_records(fields)]
        return [dict(zip(names, row, strict=True)) for row in data]
    for key in ("items", "response", "data"):
        if key in value:
            return _json_records(value[key])
    return _json_records(next(iter(value.values()))) if len(value) == 1 else [_flat(value)] * bool(value)


def _flat(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in record.items():
        flat |= _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat


def _xml_root(text: str) -> Element:
    """The document, without its namespaces."""
    root = ElementTree.fromstring(text.lstrip())
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _xml_records(root: Element) -> list[dict[str, Any]]:
    """A row for each element that holds only values, with its parent's tag and values, and the document's one-offs.

    Where the document names its lists in an attribute, `list_name` tells which one a row is in.
    """
    elements = list(root.iter())
    counts = Counter(element.tag for element in elements)
    shared = {leaf.tag: leaf.text for leaf in elements if not len(leaf) and counts[leaf.tag] == 1}
    rows = []
    in_list: dict[Element, dict[str, str]] = {}
    for parent in elements:
        name = next((value for key, value in parent.attrib.items() if key.endswith("Name")), None)
        own_list = {"list_name": name} if name else in_list.get(parent, {})
        if own_list:
            in_list |= dict.fromkeys(parent, own_list)
        records = [record for record in parent if len(record) and not any(map(len, record))]
        around = shared | own_list | _xml_values(parent) | {"parent_tag": parent.tag} if records else {}
        rows += [around | _xml_values(record) for record in records]
    return rows


def _xml_values(element: Element) -> dict[str, Any]:
    return {leaf.tag: leaf.text for leaf in element if not len(leaf)}
