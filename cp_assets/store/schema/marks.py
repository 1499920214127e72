"""The live loop's state as the names and texts of `live_marks`, which formats 2 and 3 kept it in.

The table is still written, for the queries that read it. Only a migration reads the state back from it.
"""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import UTC, date, datetime
from typing import Any

from cp_assets.store.schema.live_state import (
    FEED_ARRIVALS,
    FEED_PACES,
    LIVE_INPUTS,
    NOTICES,
    OUTAGES,
    REVIEWS,
    SITE_ADDRESSES,
)
from cp_assets.store.schema.table import Table

# The mark that says when a home came from a release that never pruned. Nothing older is pruned.
UPGRADED_AT = "upgraded at"

StateRows = Mapping[Table[Any], list[Any]]


def marks_of(state: StateRows) -> dict[str, str]:
    marks = {f"outage/{row['program']}": row["kind"] for row in state[OUTAGES]}
    marks |= {f"addresses/{row['site']}": row["variable"] for row in state[SITE_ADDRESSES]}
    for row in state[LIVE_INPUTS]:
        marks[f"inputs/{row['program']}"] = f"{row['settings_version']}-{row['loads_version']}"
        marks[f"hour/{row['program']}"] = row["known"]
    for row in state[FEED_PACES]:
        pace = {"through": row["actuals_through"].timestamp(), "interval": 60.0 * row["interval_minutes"]}
        own = [each for each in state[FEED_ARRIVALS] if each["program"] == row["program"]]
        arrivals = {"ages": [each["age_seconds"] for each in own], "steps": [each["step_seconds"] for each in own]}
        marks[f"pace/{row['program']}"] = json.dumps(pace | arrivals)
        if row["is_stalled"]:
            marks[f"stalled/{row['program']}"] = str(row["actuals_through"])
    for row in state[REVIEWS]:
        if row["settings_version"]:
            marks[f"settings/{row['site']}/{row['site'] or row['program']}"] = row["settings_version"]
    for row in state[NOTICES]:
        match row["topic"]:
            case "rejected_file":
                marks["rejected"] = repr(row["at"].timestamp())
            case "bad_settings":
                marks["bad settings"] = row["version"]
            case "failing_recipient":
                marks[f"told of failing/{row['subject']}"] = row["at"].isoformat()
            case "failed_run":
                marks[f"runs/{row['subject']}"] = "run_failed"
            case "shortfall":
                name = f"shortfalls/{row['subject']}"
                marks[name] = f"{marks.get(name, '')} {row['day']}".strip()
    return marks


def state_of(marks: Mapping[str, str]) -> StateRows:
    """The rows that carry on from an older format's marks."""
    state: dict[Table[Any], list[Any]] = defaultdict(list)
    for name, text in marks.items():
        kind, _, key = name.partition("/")
        for table, cells in _rows_of(kind, key, text, marks):
            state[table].append(table.row(**cells))
    return state


def _rows_of(kind: str, key: str, text: str, marks: Mapping[str, str]) -> Iterator[tuple[Table[Any], dict[str, Any]]]:
    """A review keeps no digest, since the releases work it out differently. The first pass reviews every site."""
    match kind:
        case "inputs":
            settings, _, loads = text.rpartition("-")
            yield LIVE_INPUTS, {"program": key, "settings_version": settings, "loads_version": loads, "known": ""}
        case "pace":
            pace = json.loads(text)
            newest = {"actuals_through": _time(pace["through"]), "interval_minutes": int(pace["interval"]) // 60}
            yield FEED_PACES, {"program": key, "is_stalled": f"stalled/{key}" in marks} | newest
            for number, (age, step) in enumerate(zip(pace["ages"], pace["steps"], strict=True)):
                yield FEED_ARRIVALS, {"program": key, "number": number, "age_seconds": age, "step_seconds": step}
        case "outage":
            yield OUTAGES, {"program": key, "kind": text}
        case "settings":
            is_program = key.startswith("None/")
            yield REVIEWS, {"program": key.removeprefix("None/")} if is_program else {"site": key[: len(key) // 2]}
        case "addresses":
            yield SITE_ADDRESSES, {"site": key, "variable": text}
        case "rejected":
            yield NOTICES, {"topic": "rejected_file", "subject": "", "at": _time(float(text))}
        case "bad settings":
            yield NOTICES, {"topic": "bad_settings", "subject": "", "version": text}
        case "told of failing":
            yield NOTICES, {"topic": "failing_recipient", "subject": key, "at": datetime.fromisoformat(text)}
        case "runs":
            yield NOTICES, {"topic": "failed_run", "subject": key}
        case "shortfalls":
            for day in text.split():
                yield NOTICES, {"topic": "shortfall", "subject": key, "day": date.fromisoformat(day)}


def _time(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)
