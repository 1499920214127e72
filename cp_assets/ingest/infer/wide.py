"""A day to a row, with a column for each of its intervals, turned into an interval to a row."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from cp_assets.ingest.decode.numbers import BLANKS, is_numeric
from cp_assets.ingest.decode.sheet import Sheet
from cp_assets.ingest.infer.words import clock_in, words
from cp_assets.programs.catalogue import simplify

# How the names of the columns made here begin, as no header's can; and the one with the times.
JOINED = "#"
SLOT = f"{JOINED}#slot"
_DAY_MINUTES = 1440
_LEAST_COLUMNS = 23
INTERVALS_A_DAY = (24, 48, 96, 288)
_CLOCK = r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::00)? ?(?:(?P<half>[ap])\.?m\b\.?)?"
_SLOT = re.compile(
    rf"(?i)(?P<day>1900-01-01 )?(?:{_CLOCK}|(?P<bare>\d\d?) ?(?P<bare_half>[ap])\.?m\b\.?|(?P<number>\d+))"
    r"(?P<until> ?(?:-|to) ?\d\d?:?(?:\d\d)?(?::\d\d)? ?(?:[ap]\.?m\b\.?)?)?"
    r"(?P<repeat> ?(?:\*|[xd]\b|\(2\)|\(?dst\)?))?"
)
_SLOT_WORDS = r"\b(he|hb|h|hrs?|hours?|ending|end|beginning|starting|interval|int|period)\b"


@dataclass(frozen=True)
class _Slot:
    """What a header says of its interval: a clock time in minutes, or else a number."""

    column: str
    value: int
    is_clock: bool
    is_range: bool
    is_repeat: bool


def is_day_header(labels: list[str]) -> bool:
    """Whether a line of a file could head a day's intervals: many of its cells differ only in a rising time."""
    if len(labels) < _LEAST_COLUMNS:
        return False
    families = _families_of({str(place): label for place, label in enumerate(labels)})
    return any(all(a.value < b.value for a, b in pairwise(slots[1:12])) for slots in families.values())


def slot_columns(sheet: Sheet) -> set[str]:
    """Those whose headers could be a day's intervals."""
    return {slot.column for slots in _families(sheet).values() for slot in slots}


def one_interval_to_a_row(sheet: Sheet) -> Sheet:
    """Each family of headers, such as `00:15 kWh` to `24:00 kWh`, becomes a column. `SLOT` gets the times."""
    families = _families(sheet)
    slots = max(families.values(), key=len)
    times, is_ending = _times(sheet, slots)
    families = {rest: own for rest, own in families.items() if [s.value for s in own] == [s.value for s in slots]}
    days = sheet.without_columns({slot.column for own in families.values() for slot in own}).cells
    cells = days.loc[days.index.repeat(len(slots))]
    cells = cells.set_axis(cells.index + np.tile(np.arange(len(slots)) / 1000, len(days)))
    texts, is_extra = [], []  # the columns for autumn's extra hour are there on every day
    for place, (time, slot) in enumerate(zip(times, slots, strict=True)):
        texts.append(f"{time // 60:02}:{time % 60:02}{'*' * slot.is_repeat}")
        is_extra.append(time > _DAY_MINUTES or slot.is_repeat or time in times[:place])
    cells[SLOT], is_kept = np.tile(texts, len(days)), ~np.tile(is_extra, len(days))
    clock = clock_in(sheet.labels[slots[0].column])
    labels = {SLOT: f"the headers' {'ends' if is_ending else 'starts'}{f' in {clock.word}' if clock else ''}"}
    last = max(place for place, extra in enumerate(is_extra) if not extra)
    for rest, own in families.items():
        name = JOINED + simplify(rest)
        cells[name] = pd.array(sheet.cells[[slot.column for slot in own]].to_numpy().ravel(), dtype="str")
        labels[name] = f"{sheet.labels[own[0].column]} to {sheet.labels[own[last].column]}"
        if is_numeric(cells[name]) or len(families) == 1:  # a code of quality may stand beside a blank
            is_kept |= ~(cells[name].str.lower().isin(BLANKS) | cells[name].str.fullmatch(r"[0.,]+")).to_numpy()
    sheet = replace(sheet, cells=cells[is_kept], labels=sheet.labels | labels)
    return sheet.on_clock(sheet.hints.timezone, hour_ending=is_ending)


def _families(sheet: Sheet) -> dict[str, list[_Slot]]:
    return _families_of({name: sheet.labels[name] for name in sheet.cells})


def _families_of(labels: dict[str, str]) -> dict[str, list[_Slot]]:
    """The columns whose headers differ only in a time or a number, by the rest of the header."""
    found = defaultdict(list)
    for name, label in labels.items():
        for match in _SLOT.finditer(label):
            rest = re.sub(_SLOT_WORDS, "", words(f"{label[: match.start()]} {label[match.end() :]}"))
            found[" ".join(rest.split())].append(_slot(name, match))
    return {rest: slots for rest, slots in found.items() if len(slots) >= _LEAST_COLUMNS}


def _slot(column: str, match: re.Match[str]) -> _Slot:
    if match["number"]:
        value = int(match["number"])
    else:
        hour, half = int(match["hour"] or match["bare"]), (match["half"] or match["bare_half"] or "").lower()
        hour = hour % 12 + 12 * (half == "p") if half else hour
        value = 60 * hour + int(match["minute"] or 0) + _DAY_MINUTES * bool(match["day"])
    return _Slot(column, value, not match["number"], bool(match["until"]), bool(match["repeat"]))


def _times(sheet: Sheet, slots: list[_Slot]) -> tuple[list[int], bool]:
    """Each column's time of day in minutes, and whether those are the intervals' ends."""
    values = [slot.value for slot in slots]
    if not any(slot.is_clock for slot in slots):
        if max(values) >= 2300:  # written as 0015 to 2400
            values = [value // 100 * 60 + value % 100 for value in values]
        else:
            minutes = min((5, 10, 15, 30, 60), key=lambda minutes: abs(_DAY_MINUTES / minutes - len(set(values))))
            values = [value * minutes for value in values]
    values = [value + (value % 5 == 4) for value in values]  # an end written as 00:14 or 23:59
    values = _running_on(values)
    distinct = sorted(set(values))
    steps = {later - earlier for earlier, later in pairwise(distinct)}
    step = min(steps, default=_DAY_MINUTES)
    is_whole_day = len(steps) == 1 and 60 % step == 0 and _DAY_MINUTES <= len(distinct) * step <= _DAY_MINUTES + 60
    if not is_whole_day or distinct[0] > step or (distinct[0] == 0 and distinct[-1] >= _DAY_MINUTES):
        first, last = (sheet.shown(slots[place].column) for place in (0, -1))
        raise sheet.error(
            f"the columns '{first}' to '{last}' are not one day's intervals. A day to a row needs 24, 48, 96 or 288."
        )
    is_ending = distinct[0] > 0
    if slots[0].is_range and is_ending:  # as in 00:01-01:00 or 1-2, neither of which begins the day
        raise sheet.error(f"its first column, '{sheet.shown(slots[0].column)}', does not begin at midnight.")
    if not is_ending and not slots[0].is_range and sheet.hints.hour_ending is not None:
        is_ending = sheet.hints.hour_ending
    if is_ending == sheet.hints.hour_ending:
        sheet.hints.heed("hour_ending")
    return values, is_ending


def _running_on(minutes: list[int]) -> list[int]:
    """Headers confuse 12 am, 12 pm and 24:00. A time in the hour of twelve is the one that follows on from the last."""
    step, half_day = int(np.median(np.diff(minutes))), _DAY_MINUTES // 2
    mended = list(minutes)
    if mended[0] // 60 == 12 and min(mended[1:13]) < half_day:
        mended[0] -= half_day
    for place in range(1, len(mended)):
        following = mended[place - 1] + step
        if mended[place] % half_day < 60 and (following - mended[place]) % half_day == 0 and following <= _DAY_MINUTES:
            mended[place] = following
    return mended
