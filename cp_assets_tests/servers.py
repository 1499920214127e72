"""Loopback stand-ins for operators, webhooks and mail."""

import json
import threading
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import pandas as pd
from aiosmtpd.controller import Controller

from cp_assets_tests import samples
from cp_assets_tests.support import free_port

FIVE_MINUTES = pd.Timedelta(minutes=5)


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
                self.send_response_only(answer.status)
                usual = {"Content-Length": len(answer.body), "Date": self.date_time_string()}
                for name, value in (usual | answer.headers).items():
                    self.send_header(name, str(value))
                self.end_headers()
                self.wfile.write(answer.body)

        do_POST = do_GET

        def log_message(self, *_):
            pass

    class Server(ThreadingHTTPServer):
        request_queue_size = 128

    with Server(("127.0.0.1", 0), Handler) as server:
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
    """It refuses the mailboxes in `refused`."""

    class Handler:
        async def handle_RCPT(self, _, __, envelope, mailbox, ___):
            if mailbox in server.refused:
                return "550 5.1.1 No such user"
            envelope.rcpt_tos.append(mailbox)
            return "250 OK"

        async def handle_DATA(self, _, __, envelope):
            server.received.append(message_from_bytes(envelope.content, policy=policy.default))
            return "250 OK"

    server = Controller(Handler(), hostname="127.0.0.1", port=free_port(), server_hostname="localhost")
    server.received, server.url = [], f"mailto://127.0.0.1:{server.port}?from=cp@example.com&to=site@example.com"
    server.refused = set()
    server.start()
    try:
        yield server
    finally:
        server.stop()


def five_minutes(hourly):
    """Readings by interval start that average to each hour's load."""
    times = pd.date_range(hourly.index[0], hourly.index[-1] + 11 * FIVE_MINUTES, freq="5min") if len(hourly) else []
    readings = hourly.reindex(pd.DatetimeIndex(times, tz=hourly.index.tz), method="ffill", limit=11).dropna()
    return (readings * (1 + 0.0004 * (readings.index.minute / 5 - 5.5))).round(1)


# Shares of the system's load, under each feed's own names.
_PRELIMINARY = {"AEP": 0.15, "AP": 0.06, "ATSI": 0.08, "DAY": 0.02, "DEOK": 0.03, "DOM": 0.14, "DUQ": 0.02}
_PRELIMINARY |= {"EKPC": 0.02, "MIDATL": 0.35, "NI": 0.13}
_INSTANTANEOUS = {"PJM RTO": 1, "PJM MID ATLANTIC REGION": 0.35, "COMED": 0.13, "PS": 0.06, "PL": 0.05, "UG": 0.002}
_METERED = {"RTO": 1, "CE": 0.13, "PS": 0.06, "PLCO": 0.05, "UGI": 0.002, "DUQ": 0.02, "PE": 0.05, "BC": 0.04}
_METERED |= dict.fromkeys(["AECO", "VMEU", "DPLCO", "EASTON", "JC", "ME", "PN", "PEPCO", "SMECO", "RECO"], 0.0148)
_SEVEN_DAY = {"RTO_COMBINED": 1, "MID_ATLANTIC_REGION": 0.35, "PSE&G/MIDATL": 0.06}
_SEVEN_DAY |= {"PPL/MIDATL": 0.05, "UGI/MIDATL": 0.002}
_FORECAST_HISTORY = {"RTO": 1, "MIDATL": 0.35, "COMED": 0.13}


class DataMiner:
    """PJM's API as it would have answered at `now`. `forecasts` has Issue_time, Forecast_time and load."""

    def __init__(self, actuals, forecasts, key, page_rows=50_000):
        self.actuals, self.forecasts, self.key, self.page_rows = actuals, forecasts, key, page_rows
        self.now, self.is_down, self.verified, self.zonal_peaks = pd.Timestamp.now("UTC"), False, {}, []

    def __call__(self, call):
        if self.is_down:
            return Answer(status=503)
        if call.headers["Ocp-Apim-Subscription-Key"] != self.key:
            return Answer(f"Bad key {call.headers['Ocp-Apim-Subscription-Key']}".encode(), 401)
        span = call.query.get("datetime_beginning_utc") or call.query.get("forecast_hour_beginning_utc")
        first, last = (pd.Timestamp(text, tz="UTC") for text in span.split("to")) if span else (None, None)
        start, rows = int(call.query["startRow"]) - 1, int(call.query["rowCount"])
        if rows > 50_000 or (span and (last - first).days >= 366):
            return Answer(b'{"errors": [{"message": "Out of range"}]}', 400)
        areas = (call.query.get("load_area") or call.query.get("forecast_area") or "").split(";")
        if (items := self._items(call.path.split("/")[-1], first, last, areas)) is None:
            return None
        return samples.as_json({"items": items[start : start + min(rows, self.page_rows)], "totalRows": len(items)})

    def _items(self, product, first, last, areas):
        if product == "annual_zonal_nspl":
            return self.zonal_peaks
        today = self.now.tz_convert("America/New_York").normalize()
        issued = self.forecasts[self.forecasts["Issue_time"] <= self.now]
        if product == "load_frcstd_7_day":
            return self._issues(issued[issued["Issue_time"] == issued["Issue_time"].max()], _SEVEN_DAY, True)
        if product == "load_frcstd_hist":
            rows = issued[issued["Forecast_time"].between(first, last) & (issued["Forecast_time"] < today)]
            return self._issues(rows, _among(_FORECAST_HISTORY, areas), False)
        loads = self.actuals[(self.actuals.index >= first.floor("h")) & (self.actuals.index <= last)]
        if product == "inst_load":  # a reading is posted as its interval begins, and stamped a little late
            readings = five_minutes(loads[(loads.index > self.now - pd.Timedelta(days=30)) & (loads.index <= self.now)])
            readings.index += pd.to_timedelta(readings.index.minute % 8, unit="s")
            readings = readings[(readings.index >= first) & (readings.index <= min(last, self.now))]
            return _by_area(readings, "instantaneous_load", "area", _INSTANTANEOUS)
        if product == "hrl_load_prelim":
            posted = (self.now - pd.Timedelta(hours=4, minutes=55)).tz_convert(today.tz).normalize()
            return _by_area(loads[loads.index < posted], "prelim_load_avg_hourly", "load_area", _PRELIMINARY)
        if product == "hrl_load_metered":
            revised = {time: mw for time, mw in self.verified.items() if first <= time <= last}
            metered = pd.Series(dict(loads[loads.index < today - pd.Timedelta(days=3)].items()) | revised)
            return _by_area(metered, "mw", "load_area", _among(_METERED, areas), is_verified=True)
        return None

    def _issues(self, rows, shares, seven_day):
        return [
            record
            for issued, issue in rows.groupby("Issue_time")
            for area, share in shares.items()
            for record in samples.pjm_forecast_records(
                share * issue.set_index("Forecast_time")["load"], issued, area, seven_day
            )
        ]


def _among(shares, areas):
    return {area: share for area, share in shares.items() if area in areas}


def _by_area(loads, value, column, shares, **fields):
    return [
        record | {value: round(share * record[value], 3), column: area}
        for record in samples.pjm_records(loads, value, **fields)
        for area, share in shares.items()
    ]
