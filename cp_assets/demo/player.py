"""Playing the heat wave on a fast clock: files go into the inbox, and the live loop does the rest."""

import json
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import pairwise
from pathlib import Path

from cp_assets.demo.meter import SITE, meter_csv, planned_hours
from cp_assets.demo.story import Story
from cp_assets.files import write_text
from cp_assets.home import Home
from cp_assets.ingest.importing import data_files
from cp_assets.ingest.rejected import SITES_FOLDER
from cp_assets.standing.heartbeat import Heartbeat
from cp_assets.store import issued

# The clock hours at which it stops, from the afternoon before.
HOURS = (-10, -8, 6, 12, 15, 17, 19, 22)
_SECONDS_TO_READ = 3


def play(home: Home, story: Story, clock: Path, say: Callable[[str], None]) -> None:
    """Each step waits until the one before has reached the outlooks. At midnight the plant's meter comes in."""
    while not Heartbeat.read(home.heartbeat).checked_at:
        time.sleep(0.5)
    for before, time_now in pairwise(map(story.at, HOURS)):
        _move_on(home, clock, time_now, story.files(before, time_now), say)
        while not _has_followed(home, story, time_now):
            time.sleep(0.5)
    midnight = story.at(24)
    meter = meter_csv(story, story.at(HOURS[0]), midnight, planned_hours(home, "sent"))
    files = story.files(story.at(HOURS[-1]), midnight) | {f"{SITES_FOLDER}/{SITE}/simulated_meter.csv": meter}
    _move_on(home, clock, midnight, files, say)


def _move_on(home: Home, clock: Path, to: datetime, files: dict[str, str], say: Callable[[str], None]) -> None:
    time.sleep(_SECONDS_TO_READ)
    for name, text in files.items():
        (home.inbox / name).parent.mkdir(parents=True, exist_ok=True)
        write_text(home.inbox / name, text)
    while any(data_files(home.inbox)):  # the clock waits for its loads, or the page would call them late
        time.sleep(0.2)
    write_text(clock, to.isoformat())
    say(f"{to:%a %H:%M}")


def _has_followed(home: Home, story: Story, until: datetime) -> bool:
    with home.warehouse.read_published() as con:
        return all(row["actuals_through"] == until for row in issued.latest_outlooks(con, story.day, story.day))


@contextmanager
def listening(say: Callable[[str], None]) -> Iterator[str]:
    """The address of a webhook on this machine that stands in for the plant's phone."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self) -> None:
            say(json.loads(self.rfile.read(int(self.headers["Content-Length"])))["title"])
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_: object) -> None:
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
