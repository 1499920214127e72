"""Loopback stand-ins for operators, webhooks and mail."""

import json
import threading
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import pandas as pd
from aiosmtpd.controller import Controller

from cp_assets_tests import samples
from cp_assets_tests.support import free_port


@dataclass
class Call:
    path: str
    query: dict
    headers: dict
    body: bytes
    at: float


@dataclass
class Answer:
    body: bytes = b""
    status: int = 200
    headers: dict = field(default_factory=dict)
    delay: float = 0


@contextmanager
def http_server(respond):
    """`respond` turns a Call into an Answer, into bytes, or into None for a 404. `faults` are served first."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            url, body = urlsplit(self.path), self.rfile.read(int(self.headers.get("Content-Length", 0)))
            server.calls.append(call := Call(url.path, dict(parse_qsl(url.query)), self.headers, body, time.time()))
            answer = server.faults.pop(0) if server.faults else respond(call)
            if not isinstance(answer, Answer):
                answer = Answer(status=404) if answer is None else Answer(answer)
            time.sleep(answer.delay)
            with suppress(OSError):
                self.send_response(answer.status)
                for name, value in ({"Content-Length": len(answer.body)} | answer.headers).items():
                    self.send_header(name, str(value))
                self.end_headers()
                self.wfile.write(answer.body)

        do_POST = do_GET

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.calls, server.faults, server.url = [], [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


@contextmanager
def webhook():
    """`received` holds the JSON of each message that it took."""

    def take(call):
        server.received.append(json.loads(call.body))
        return b"{}"

    with http_server(take) as server:
        server.received = []
        yield server


@contextmanager
def mail_server():
    class Handler:
        async def handle_DATA(self, _, __, envelope):
            server.received.append(message_from_bytes(envelope.content, policy=policy.default))
            return "250 OK"

    server = Controller(Handler(), hostname="127.0.0.1", port=free_port(), server_hostname="localhost")
    server.received, server.url = [], f"mailto://127.0.0.1:{server.port}?from=cp@example.com&to=site@example.com"
    server.start()
    try:
        yield server
    finally:
        server.stop()


class DataMiner:
    """PJM's API as it would have answered at `now`. `forecasts` has Issue_time, Forecast_time and load."""

    def __init__(self, actuals, forecasts, key, page_rows=50_000):
        self.actuals, self.forecasts, self.key, self.page_rows = actuals, forecasts, key, page_rows
        self.now, self.is_down, self.verified = datetime.now(UTC), False, {}

    def __call__(self, call):
        if self.is_down:
            return Answer(status=503)
        if call.headers["Ocp-Apim-Subscription-Key"] != self.key:
            return Answer(f"Bad key {call.headers['Ocp-Apim-Subscription-Key']}".encode(), 401)
        span = call.query.get("datetime_beginning_utc") or call.query.get("forecast_hour_beginning_utc")
        first, last = (pd.Timestamp(text, tz="UTC") for text in span.split("to")) if span else (None, None)
        items, start = self._items(call.path.split("/")[-1], first, last), int(call.query["startRow"]) - 1
        return samples.as_json({"items": items[start : start + self.page_rows], "totalRows": len(items)})

    def _items(self, product, first, last):
        issued = self.forecasts[self.forecasts["Issue_time"] <= self.now]
        if product == "load_frcstd_7_day":
            return self._issues(issued[issued["Issue_time"] == issued["Issue_time"].max()], "RTO_COMBINED", True)
        if product == "load_frcstd_hist":
            return self._issues(issued[issued["Forecast_time"].between(first, last)], "RTO", False)
        times = self.actuals.index
        loads = self.actuals[(times >= first) & (times <= min(last, self.now - pd.Timedelta(hours=1)))]
        if product == "inst_load":
            ticks = pd.concat([loads.shift(5 * n, "min") for n in range(12)]).sort_index()
            return samples.pjm_records(ticks, "instantaneous_load", area="PJM RTO")
        if product == "hrl_load_prelim":
            return samples.pjm_records(loads, "prelim_load_avg_hourly", load_area="RTO")
        metered = loads[: self.now - pd.Timedelta(days=3)]
        revised = pd.Series({time: mw for time, mw in self.verified.items() if first <= time <= last})
        return samples.pjm_records(dict(metered.items()) | dict(revised.items()), load_area="RTO", is_verified=True)

    def _issues(self, rows, area, seven_day):
        return [
            record
            for issued, issue in rows.groupby("Issue_time")
            for record in samples.pjm_forecast_records(
                issue.set_index("Forecast_time")["load"], issued, area, seven_day
            )
        ]
