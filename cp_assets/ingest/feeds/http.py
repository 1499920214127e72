"""The HTTP layer that every feed shares: pacing, time-outs, retries, and keeping secrets out of what is stored."""

import os
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlsplit

import requests
from filelock import FileLock
from urllib3.exceptions import InvalidHeader
from urllib3.util import Retry

from cp_assets.config.options import FeedOptions
from cp_assets.errors import NoLoads, UserError

ATTEMPTS = 4
MAX_REPLY_BYTES = 300 * 10**6
LONGEST_WAIT_SECONDS = 300
# A turn that is booked further ahead than this is from a clock that has since been set back.
_MOST_TURNS = 5
_QUICK_SECONDS_BETWEEN = 0.5
_WORTH_RETRYING = (408, 429, 500, 502, 503, 504)


@dataclass(frozen=True)
class Reply:
    name: str
    data: bytes
    written_at: datetime | None = None


class TransientFailure(Exception):
    """A failure that may be gone on the next try."""

    def __init__(self, problem: str, wait: float = 0) -> None:
        super().__init__(problem)
        self.wait = wait


@dataclass
class Client:
    """`pace_file` spaces the calls of every process on one home. `keep` is given each reply to store.

    `memo` is for what a feed learns as it goes. `clock_errors` has how far this machine was ahead of each reply's
    `Date`, in seconds.
    """

    title: str
    options: FeedOptions
    urls: Mapping[str, str]
    seconds_between: float
    signup: str
    pace_file: Path
    keep: Callable[[Reply], None]
    # The hosts that the limit behind `seconds_between` does not cover.
    quick_hosts: Sequence[str] = ()
    attempts: int = ATTEMPTS
    # A reply may take this many time-outs in all.
    patience: int = 10
    session: requests.Session = field(default_factory=requests.Session)
    secrets: dict[str, str] = field(default_factory=dict)
    memo: dict[str, Any] = field(default_factory=dict)
    clock_errors: list[float] = field(default_factory=list)

    def secret(self, variable: str) -> str:
        value = os.environ.get(variable, "").strip()
        if not value:
            raise UserError(f"{self.title} needs the environment variable {variable}. Get one at {self.signup}.")
        if not (value.isascii() and value.isprintable()):
            raise UserError(f"{variable} holds a line break or a character that is not ASCII. Copy it again.")
        self.secrets[variable] = value
        return value

    def get(self, name: str, host: str, path: str, **request: Any) -> Reply:
        """`name` labels the reply in messages and on disk. A 404 raises NoLoads."""
        url = self.urls[host].rstrip("/") + path
        reply = self.call("GET", name, url, is_quick=host in self.quick_hosts, **request)
        reply = Reply(name, self._redacted(reply.data), reply.written_at)
        self.keep(reply)
        return reply

    def call(self, method: str, name: str, url: str, *, is_quick: bool = False, **request: Any) -> Reply:
        for attempt in range(self.attempts):
            self._pace(is_quick)
            try:
                return self._try(method, name, url, request)
            except TransientFailure as failure:
                problem, wait = str(failure), max(failure.wait, self.options.retry_seconds * 2**attempt)
            except requests.RequestException as error:  # its own text can hold the address, and so a secret
                problem, wait = self._in_words(error), self.options.retry_seconds * 2**attempt
            if attempt + 1 == self.attempts or wait > LONGEST_WAIT_SECONDS:
                break
            time.sleep(wait)
        raise UserError(
            f"{self.title} ({urlsplit(url).hostname}) did not give {name}: {problem}. Try again later. If it lasts, "
            "check this machine's network and the feed's `urls`."
        )

    def _in_words(self, error: requests.RequestException) -> str:
        if isinstance(error, requests.exceptions.SSLError):
            return "its certificate was not accepted"
        if isinstance(error, requests.Timeout):
            return f"no answer within {self.options.timeout_seconds:g} s"
        return "no connection" if isinstance(error, requests.ConnectionError) else type(error).__name__

    def _try(self, method: str, name: str, url: str, request: dict[str, Any]) -> Reply:
        timeout = self.options.timeout_seconds
        deadline, data = time.monotonic() + self.patience * timeout, bytearray()
        # A redirect would carry a key's header to another host.
        options: dict[str, Any] = {"timeout": timeout, "stream": True, "allow_redirects": not self.secrets, **request}
        with self.session.request(method, url, **options) as response:
            for piece in response.iter_content(2**16):
                data += piece
                if len(data) > MAX_REPLY_BYTES or time.monotonic() > deadline:
                    raise TransientFailure("the reply was too long or too slow")
        status = response.status_code
        if sent_at := _header_time(response, "Date"):
            self.clock_errors.append(time.time() - sent_at.timestamp())
        if status in _WORTH_RETRYING:
            wait = 0.0
            with suppress(InvalidHeader):
                wait = Retry().parse_retry_after(response.headers.get("Retry-After", "0"))
            raise TransientFailure(f"HTTP {status}", wait)
        if status == 404:
            raise NoLoads(f"{self.title} has no {name} (HTTP 404).")
        if status != 200:
            detail = " ".join(self._redacted(bytes(data)).decode(errors="replace").split())[:200]
            access = " and ".join(self.secrets) or "that it serves this machine's country and address"
            remedy = f"Check {access if status in (401, 403) else 'its address in `urls`'}"
            raise UserError(f"{self.title} refused {name} with HTTP {status} ({detail}). {remedy}.")
        if not data:
            raise TransientFailure("the reply was empty")
        return Reply(name, bytes(data), _header_time(response, "Last-Modified"))

    def _redacted(self, data: bytes) -> bytes:
        """Some operators echo the request, key and all."""
        for secret in self.secrets.values():
            if len(secret) >= 6 and not data.startswith(b"PK"):  # a shorter one could match a load
                data = data.replace(secret.encode(), b"REDACTED").replace(quote(secret).encode(), b"REDACTED")
        return data

    def _pace(self, is_quick: bool) -> None:
        """Book the next free turn, then wait for it. So a long download cannot keep another process out."""
        file, seconds = self.pace_file, self.seconds_between
        if is_quick:
            file, seconds = file.with_name(f"{file.name}_quick"), min(seconds, _QUICK_SECONDS_BETWEEN)
        with FileLock(f"{file}.lock"):
            turn = current = time.time()
            with suppress(FileNotFoundError):
                turn = min(max(file.stat().st_mtime + seconds, current), current + _MOST_TURNS * seconds)
            file.touch()
            os.utime(file, (turn, turn))
        time.sleep(turn - current)


def _header_time(response: requests.Response, header: str) -> datetime | None:
    with suppress(ValueError):
        return parsedate_to_datetime(response.headers.get(header, ""))
    return None
