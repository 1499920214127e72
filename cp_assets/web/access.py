"""Who may see the page: this machine or, with a token, anyone who has it."""

import base64
import hashlib
import hmac
import os
import socket
from contextlib import suppress

from starlette.middleware.base import BaseHTTPMiddleware, RequestResponseEndpoint
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.types import ASGIApp

from cp_assets.errors import UserError

LOOPBACK = "127.0.0.1"
TOKEN_VARIABLE = "CP_ASSETS_PAGE_TOKEN"
_OWN_NAMES = (LOOPBACK, "localhost")
_COOKIE = "cp_assets_page"
_HEADERS = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff", "Referrer-Policy": "no-referrer"}
_POLICY = "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src data:; connect-src 'self'"


def token_for(host: str) -> str | None:
    token = os.environ.get(TOKEN_VARIABLE, "").strip()
    if not token and host not in _OWN_NAMES:
        raise UserError(f"The page can listen on {host} only with a token. Put a long random one in {TOKEN_VARIABLE}.")
    return token or None


def listen(host: str, port: int) -> socket.socket:
    return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET, backlog=256)


def why_unusable(host: str, port: int) -> str | None:
    try:
        listen(host, port).close()
    except (OSError, OverflowError) as error:
        code = getattr(error, "errno", None) or 0
        return f"Port {port} of {host} cannot be used ({os.strerror(code) if code > 0 else error})."
    return None


def _digest(text: str) -> str:
    return hashlib.sha256(f"{_COOKIE}:{text}".encode(errors="replace")).hexdigest()


class Guard(BaseHTTPMiddleware):
    """On 127.0.0.1 a foreign Host is refused, so that no website can reach the page by pointing its name there."""

    def __init__(self, app: ASGIApp, host: str, token: str | None) -> None:
        super().__init__(app)
        self._checks_host, self._digest = host in _OWN_NAMES, token and _digest(token)

    async def dispatch(self, request: Request, call_next: RequestResponseEndpoint) -> Response:
        name, _, port = request.headers.get("host", "").lower().partition(":")
        if self._checks_host and not (name in _OWN_NAMES and (port.isdigit() or not port)):
            return PlainTextResponse(f"Use http://{LOOPBACK}, or start the page with --host.", 400)
        if self._digest and not any(
            hmac.compare_digest(each.encode(), self._digest.encode()) for each in _offered(request)
        ):
            challenge = {"WWW-Authenticate": 'Basic realm="cp-assets"'}
            return PlainTextResponse("Give the token: as the password, a Bearer token, or ?token=.", 401, challenge)
        request.state.token_digest = self._digest
        response = await call_next(request)
        response.headers.update(_HEADERS | {"Content-Security-Policy": _POLICY})
        if self._digest and "token" in request.query_params:  # so that links and updates need not repeat it
            response.set_cookie(_COOKIE, self._digest, httponly=True, samesite="lax")
        return response


def why_not_writable(request: Request, has_token: bool) -> str | None:
    """A browser sends a cookie or a saved password by itself, also for a page from elsewhere. So neither can write."""
    if not has_token:
        return f"A report needs a token, also on this machine. Put one in {TOKEN_VARIABLE}, and start the page again."
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    given = token if scheme.lower() == "bearer" else request.query_params.get("token", "")
    if not hmac.compare_digest(_digest(given), request.state.token_digest):
        return "Give the token in the header Authorization, as Bearer TOKEN."
    return None


def _offered(request: Request) -> list[str]:
    scheme, _, credentials = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "basic":
        with suppress(ValueError):
            credentials = base64.b64decode(credentials).decode().partition(":")[2]
    return [_digest(credentials), _digest(request.query_params.get("token", "")), request.cookies.get(_COOKIE, "")]
