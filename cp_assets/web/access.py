"""Who may see the page: this machine or, with a token, anyone who has it. A site's token opens only its sites."""

import base64
import hmac
import os
import socket
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from starlette.middleware.base import BaseHTTPMiddleware, RequestResponseEndpoint
from starlette.requests import Request
from starlette.responses import JSONResponse, PlainTextResponse, Response
from starlette.routing import Match, Route
from starlette.types import ASGIApp

from cp_assets.errors import UnknownName, UserError
from cp_assets.home import Home
from cp_assets.web import tokens

LOOPBACK = "127.0.0.1"
TOKEN_VARIABLE = "CP_ASSETS_PAGE_TOKEN"
NOT_OPENED = "This token opens no site or program of that name."
_READING = ("GET", "HEAD")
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


@dataclass(frozen=True)
class Viewer:
    """Who is asking. `sites` is None for the operator, who sees all. `its_pass` is None where no token was needed.

    A browser sends a cookie or a saved password by itself, also for a page from elsewhere. So only a token in the
    header Authorization, as Bearer, or in the address `may_write`.
    """

    sites: frozenset[str] | None = None
    its_pass: str | None = None
    may_write: bool = False

    def require(self, site: str | None) -> None:
        if site is not None and self.sites is not None and site not in self.sites:
            raise UnknownName(NOT_OPENED)


class SiteRoute(Route):
    """A route that a site's token opens too. Its endpoint must answer only from what the viewer's sites may see.

    Any other route is the operator's alone.
    """


def viewer_of(request: Request) -> Viewer:
    viewer: Viewer = request.state.viewer
    return viewer


class Guard(BaseHTTPMiddleware):
    """On 127.0.0.1 a foreign Host is refused, so that no website can reach the page by pointing its name there."""

    def __init__(self, app: ASGIApp, home: Home, host: str, token: str | None) -> None:
        super().__init__(app)
        self._home, self._checks_host = home, host in _OWN_NAMES
        self._operators_pass = token and tokens.pass_of(token)

    async def dispatch(self, request: Request, call_next: RequestResponseEndpoint) -> Response:
        name, _, port = request.headers.get("host", "").lower().partition(":")
        if self._checks_host and not (name in _OWN_NAMES and (port.isdigit() or not port)):
            return PlainTextResponse(f"Use http://{LOOPBACK}, or start the page with --host.", 400)
        if (viewer := self._viewer(request)) is None:
            challenge = {"WWW-Authenticate": 'Basic realm="cp-assets"'}
            refusal = PlainTextResponse("Give the token: as the password, a Bearer token, or ?token=.", 401, challenge)
            refusal.delete_cookie(_COOKIE)
            return refusal
        request.state.viewer = viewer
        response = _refusal(request, viewer) or await call_next(request)
        response.headers.update(_HEADERS | {"Content-Security-Policy": _POLICY})
        if viewer.its_pass and "token" in request.query_params:  # so that links and updates need not repeat it
            response.set_cookie(_COOKIE, viewer.its_pass, httponly=True, samesite="lax")
        return response

    def _viewer(self, request: Request) -> Viewer | None:
        """By the first token that is good. Where sites have tokens, a bad one is not taken for none."""
        offered = list(_offered(request))
        for its_pass, may_write in offered:
            if self._operators_pass and hmac.compare_digest(its_pass.encode(), self._operators_pass.encode()):
                return Viewer(None, its_pass, may_write)
            with suppress(UserError):  # a damaged file opens nothing, and `cp-assets token` tells of it
                if sites := tokens.sites_opened(self._home, its_pass):
                    return Viewer(sites, its_pass, may_write)
        return None if self._operators_pass or (offered and self._home.tokens.exists()) else Viewer()


def _offered(request: Request) -> Iterator[tuple[str, bool]]:
    """The pass of each token that the request carries, and whether the way it came may write."""
    if in_address := request.query_params.get("token"):
        yield tokens.pass_of(in_address), True
    scheme, _, credentials = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "basic":
        with suppress(ValueError):
            credentials = base64.b64decode(credentials).decode().partition(":")[2]
    if credentials:
        yield tokens.pass_of(credentials), scheme.lower() == "bearer"
    if in_cookie := request.cookies.get(_COOKIE):
        yield in_cookie, False


def _refusal(request: Request, viewer: Viewer) -> Response | None:
    """Why the viewer may not have the route that the request would take, if there is a reason."""
    matches = ((route, *route.matches(request.scope)) for route in request.app.routes)
    route, _, found = next((each for each in matches if each[1] == Match.FULL), (None, None, {}))
    if viewer.sites is not None:
        if not isinstance(route, SiteRoute):
            return JSONResponse({"error": "A site's token does not open this address."}, 403)
        if found["path_params"].get("site") not in (None, *viewer.sites):
            return JSONResponse({"error": NOT_OPENED}, 404 if request.method in _READING else 403)
    if route is None or request.method in _READING or viewer.may_write:
        return None
    if viewer.its_pass:
        return JSONResponse({"error": "Give the token in the header Authorization, as Bearer TOKEN."}, 403)
    remedy = f"Make one with `cp-assets token SITE`, or put one in {TOKEN_VARIABLE} and start the page again."
    return JSONResponse({"error": f"A report needs a token, also on this machine. {remedy}"}, 403)
