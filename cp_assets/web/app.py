"""The routes, and serving them."""

import asyncio
import json
from collections.abc import Callable
from dataclasses import replace
from datetime import date
from importlib.resources import files
from typing import Any

import uvicorn
from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import HTMLResponse, PlainTextResponse, Response
from starlette.routing import Route

from cp_assets.equipment.setpoints import Setpoints, plan_ids
from cp_assets.errors import BadValue, UnknownName, UserError
from cp_assets.home import Home
from cp_assets.live.receipts import PlanId, Receipts
from cp_assets.live.site_reports import MOST_REPORT_BYTES, ReportDesk, parse_report
from cp_assets.standing.fleet import Fleet, fleet_of
from cp_assets.standing.snapshot import Snapshot
from cp_assets.standing.today import today_of
from cp_assets.store import issued
from cp_assets.web import api, fleet, openapi, page
from cp_assets.web.access import NOT_OPENED, Guard, SiteRoute, listen, viewer_of
from cp_assets.web.calendar_feed import calendar_of
from cp_assets.web.source import Source

_MOST_MESSAGES = 1000
_LOCK_SECONDS = 20
_FILES = {"/page.css": "text/css", "/page.js": "text/javascript"}


def _json(value: Any, status: int = 200) -> Response:
    text = json.dumps(value, default=lambda instant: instant.isoformat(), allow_nan=False)
    return Response(text, status, media_type="application/json")


def _day(request: Request) -> date | None:
    if not (text := request.query_params.get("day")):
        return None
    try:
        if 1990 <= (day := date.fromisoformat(text)).year < 2099:
            return day
    except ValueError:
        pass
    raise BadValue("`day` must be a day from 1990 to 2098, as in 2024-07-16.")


def _number(request: Request, name: str, most: int) -> int | None:
    text = request.query_params.get(name, "")
    if text and not (text.isascii() and text.isdigit() and len(text) < 19 and 1 <= int(text) <= most):
        raise BadValue(f"`{name}` must be a whole number from 1 to {most}.")
    return int(text) if text else None


async def _report(request: Request) -> dict[str, Any]:
    body = b""
    async for chunk in request.stream():
        body += chunk
        if len(body) > MOST_REPORT_BYTES:
            break
    return parse_report(body)


def _failure(request: Request, error: Exception) -> Response:
    """A site's token is not told of the cause, which may name files or other sites."""
    status = 400 if isinstance(error, BadValue) else 404 if isinstance(error, UnknownName) else 503
    problem = str(error)
    if status == 404 and viewer_of(request).sites is not None:
        problem = NOT_OPENED
    elif status == 503 and (viewer_of(request).sites is not None or _site_asked_for(request)):
        problem = "There is no answer, because of a fault that the operator must mend. A peak is possible."
    if request.url.path == "/":
        return HTMLResponse(page.render_failure(problem), status)
    return _json({"error": problem}, status)


def _site_asked_for(request: Request) -> str | None:
    """It may also be a program's name, or nobody's."""
    asked = request.query_params
    return request.path_params.get("site") or asked.get("name") or asked.get("site")


def _file(path: str, media_type: str) -> Route:
    content = files(__package__).joinpath("static", path.rpartition("/")[2]).read_bytes()
    return SiteRoute(path, lambda _: Response(content, media_type=media_type))


class Endpoints:
    """Of one home. `ui_port` is where its Dagster UI listens."""

    def __init__(self, home: Home, ui_port: int) -> None:
        self.home = home
        self.source = Source(home)
        self.ui_port = ui_port
        self.setpoints = Setpoints(home)
        self.receipts = Receipts(home, "http")
        self.reports = ReportDesk(replace(home, lock_seconds=_LOCK_SECONDS))

    def _sites(self, request: Request) -> frozenset[str] | None:
        """The sites that the answer may rest on: the one that is asked for, or else all that the viewer may see."""
        viewer, name, settings = viewer_of(request), _site_asked_for(request), self.home.settings()
        if name is None or name not in settings.site_names:
            return viewer.sites
        viewer.require(name)
        return frozenset([name])

    def _answer(self, request: Request, compute: Callable[[Snapshot], Any]) -> Any:
        asked = tuple(sorted(pair for pair in request.query_params.items() if pair[0] != "token"))
        is_operator = viewer_of(request).sites is None
        return self.source.answer((request.url.path, asked, is_operator), _day(request), compute, self._sites(request))

    def page(self, request: Request) -> Response:
        day, at, name = _day(request), _number(request, "message", 10**18), request.query_params.get("name")
        ui_port = self.ui_port if viewer_of(request).sites is None else None

        def render(snapshot: Snapshot) -> str:
            if fleet.is_wanted(snapshot.settings, name):
                return fleet.render(snapshot, day, name)
            return page.render(snapshot, day, at, name, ui_port)

        return HTMLResponse(self._answer(request, render))

    def _fleet(self, request: Request, snapshot: Snapshot) -> Fleet:
        name = request.query_params.get("name")
        program = api.active_program(snapshot, name).name if name and name not in snapshot.settings.all_sites else None
        return fleet_of(snapshot, _day(request), program)

    def fleet(self, request: Request) -> Response:
        return _json(self._answer(request, lambda found: self._fleet(request, found).as_json()))

    def fleet_csv(self, request: Request) -> Response:
        text = self._answer(request, lambda found: fleet.as_csv(self._fleet(request, found)))
        return Response(
            text, media_type="text/csv", headers={"Content-Disposition": 'attachment; filename="sites.csv"'}
        )

    def today(self, request: Request) -> Response:
        name = request.query_params.get("name")
        return _json(self._answer(request, lambda found: today_of(found, _day(request), name).as_json()))

    def plan(self, request: Request) -> Response:
        plan = self._answer(request, lambda found: api.site_plan(found, request.path_params["site"], _day(request)))
        if request.method == "GET":  # a HEAD gets no plan
            self.receipts.note([PlanId(plan["site"], date.fromisoformat(plan["day"]), plan["revision"])])
        return _json(plan)

    def setpoint(self, request: Request) -> Response:
        viewer_of(request).require(site := request.path_params["site"])
        setpoint = self.setpoints.moment().setpoint(site)
        if request.method == "GET":
            self.receipts.note(plan_ids(setpoint))
        return _json(setpoint.as_json())

    async def state(self, request: Request) -> Response:
        said, site = await _report(request), request.path_params["site"]
        return _json(await asyncio.wrap_future(self.reports.submit(site, said)))

    def week(self, request: Request) -> Response:
        name = request.path_params["program"]
        return _json(self._answer(request, lambda found: api.week(found, name)))

    def messages(self, request: Request) -> Response:
        site, before = request.query_params.get("site"), _number(request, "before", 10**18)
        limit = _number(request, "limit", _MOST_MESSAGES) or 100
        return _json(self._answer(request, lambda found: api.messages(found, site, _day(request), before, limit)))

    def calendar(self, request: Request) -> Response:
        def feed(snapshot: Snapshot) -> bytes:
            api.require_site(snapshot, site := request.path_params["site"])
            newest = issued.newest_messages(snapshot.con, _MOST_MESSAGES, site=site)
            return calendar_of(site, [message for message in reversed(newest) if message["change"]])

        return Response(self._answer(request, feed), media_type="text/calendar")

    def health(self, request: Request) -> Response:
        problems = self.source.answer("health", None, api.health_problems, self._sites(request))
        return _json({"is_current": not problems, "problems": problems}, 503 if problems else 200)

    def report(self, request: Request) -> Response:
        """Making one takes long and reads the warehouse, so this is the last that `cp-assets report` made."""
        name = self.home.settings().catalogue.programs.keys() & {request.path_params["program"]}
        if name and (path := self.home.report_path(*name)).exists():
            return HTMLResponse(path.read_bytes())
        return PlainTextResponse(
            f"No report has been made yet. Run: cp-assets report {min(name, default='PROGRAM')} --output report.html",
            404,
        )


def build_app(home: Home, host: str, token: str | None, ui_port: int) -> Starlette:
    own = Endpoints(home, ui_port)
    routes = [
        SiteRoute("/", own.page),
        SiteRoute("/healthz", own.health),
        Route("/report/{program}", own.report),
        SiteRoute("/api/v1/today", own.today),
        SiteRoute("/api/v1/fleet", own.fleet),
        SiteRoute("/api/v1/fleet.csv", own.fleet_csv),
        SiteRoute("/api/v1/sites/{site:path}/plan", own.plan),
        SiteRoute("/api/v1/sites/{site:path}/setpoint", own.setpoint),
        SiteRoute("/api/v1/sites/{site:path}/calendar.ics", own.calendar),
        SiteRoute("/api/v1/sites/{site:path}/state", own.state, methods=["POST"]),
        SiteRoute("/api/v1/programs/{program}/week", own.week),
        SiteRoute("/api/v1/messages", own.messages),
        SiteRoute("/api/v1/openapi.json", lambda _: _json(openapi.document())),
        *(_file(path, media_type) for path, media_type in _FILES.items()),
    ]
    return Starlette(
        routes=routes, middleware=[Middleware(Guard, home, host, token)], exception_handlers={UserError: _failure}
    )


def serve(home: Home, host: str, port: int, token: str | None, ui_port: int) -> None:
    """No request is logged, since its address may hold the token."""
    config = uvicorn.Config(build_app(home, host, token, ui_port), log_level="warning", access_log=False, ws="none")
    uvicorn.Server(config).run([listen(host, port)])
